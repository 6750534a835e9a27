"""Raw data of which only the first columns are wanted, as LISREL's NI allows."""

from collections.abc import Callable, Sequence
from functools import partial

from piv_cli.base.errors import InputError, Place
from piv_cli.data.readers.text.table import Use
from piv_cli.data.table import Table


def _use_of_leading(use: Use, names: Sequence[str], count: int, in_file: Sequence[str]) -> list[str]:
    """`use` knows the columns by the command file's names, which may go by position."""
    if names and set(names) <= set(in_file):
        return list(use(names))
    known = list(names or in_file[: count or None])
    used = use(known)
    return [own for own, name in zip(in_file, known) if name in used]


def leading_columns(read: Callable[..., Table], names: Sequence[str], count: int, use: Use) -> tuple[Table, str]:
    """The table, and a caution if columns were left out.

    `read` takes the names of all the file's columns, or none if the file is to supply or number them; and `use`.
    """
    read = partial(read, use=partial(_use_of_leading, use, names, count))
    try:
        table = read(names)
    except InputError as error:
        try:
            table = read(())
        except InputError:
            raise error from None
        if not 0 < count < len(table.columns):
            raise
    if not 0 < count < len(table.columns):
        return table, ""
    caution = f"NI={count} keeps {count} of the data's {len(table.columns)} columns, and the others are not read."
    by_name = bool(names) and set(names) <= set(table.names)
    for role, name in table.design.items():
        if name not in (names if by_name else table.names[:count]):
            advice = f"Write NI={len(table.columns)}, and choose the variables with SE."
            raise InputError(f"NI={count} leaves out {name}, which is this file's {role}", Place(table.source), advice)
    if by_name:
        return table.only(list(names)), caution
    for column, name in zip(table.columns, names):
        if name != column.name and name in table.names:
            raise InputError(
                f"{name} is given as the name of {column.name}, but is another column's",
                Place(table.source),
                "List the names in the file's order.",
            )
    return table.renamed((names or table.names)[:count]), caution
