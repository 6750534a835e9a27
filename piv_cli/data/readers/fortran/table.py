"""Raw data in fixed columns, under a Fortran format."""

from collections.abc import Sequence

import numpy as np

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, counted
from piv_cli.data.origin import Origin, by_reason
from piv_cli.data.readers.fortran.descriptors import NUMERIC
from piv_cli.data.readers.fortran.fields import FormattedReader
from piv_cli.data.readers.text.cells import ColumnBuilder
from piv_cli.data.table import Table


def _names_text_fields(reader: FormattedReader, count: int) -> bool:
    """Whether the A fields are among the variables, which the number of names must tell."""
    kinds = [edit.kind for edit in reader.edits if edit.kind in NUMERIC or edit.kind == "A"]
    texts = kinds.count("A")
    if "A" not in kinds[:count] or count == len(kinds) - texts:
        return False
    if count == len(kinds):
        return True
    raise InputError(
        f"this format has {counted(len(kinds) - texts, 'numeric field')} and {counted(texts, 'text field')} "
        f"for {counted(count, 'name')}, so it is not clear whether the text is named",
        reader.format_place,
        "Name every field or every numeric field, or skip the text with X: 4X in place of A4.",
    )


def read_formatted(text: str, place: Place, names: Sequence[str], written: str | None) -> Table:
    lines = text.split("\n")
    first = place.line + (written is None)
    if not names:
        raise InputError(
            "data in a Fortran format need names", place, "List them under Observed Variables, or in PRELIS under LA."
        )
    reader = FormattedReader(written or lines[0], lines[written is None :], Place(place.file, first))
    read = reader.read_with_text if (has_text := _names_text_fields(reader, len(names))) else reader.read
    cases: list[Sequence[float | str]] = []
    starts: list[int] = []
    while reader.next < len(reader.lines):
        starts.append(first + reader.next)
        cases.append(read(len(names)))
        limits.CELLS.check(len(cases) * len(names), place)
        if len(cases[-1]) < len(names):
            raise InputError(f"the last case ends before {names[len(cases[-1])]}", Place(place.file, starts[-1]))
    if not cases:
        raise InputError("the file holds no cases", place)
    builder = ColumnBuilder(len(names), len(cases))
    if has_text:
        builder.add_cells([list(map(str, case)) for case in cases], starts)
    else:
        builder.add_numbers(np.array(cases), np.array(starts))
    blank = "zero under BZ" if any(edit.kind == "BZ" for edit in reader.edits) else "missing"
    note = f"in the format {(written or lines[0]).strip()}, where a blank field is {blank}"
    skipped = by_reason({"title": [place.line] if written is None else []})
    origin = Origin("formatted", start=place.line, has_names=False, skipped=skipped)
    return Table(place.file, builder.columns(names), builder.lines[: builder.cases], (note,), origin=origin)
