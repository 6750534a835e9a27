"""A SIMPLIS problem whose data come from its caller, in place of a Raw Data line."""

from piv_cli.base.errors import InputError, Place
from piv_cli.base.names import Name, declared
from piv_cli.base.text import spaced
from piv_cli.data.readers.frames import Frame
from piv_cli.data.readers.text.dialect import choose_names
from piv_cli.data.readers.text.table import describe
from piv_cli.data.sample import show_code
from piv_cli.data.words.codes import numbered_as
from piv_cli.languages.problem import Group, Problem, Source


def _check_group(group: Group) -> None:
    for key, source in group.sources.items():
        if key == "observed":
            raise InputError("the data have their own names", source.place, "Remove this line.")
        raise InputError("this names data, and so does the argument data", source.place, "Remove one of them.")
    if group.sheet or group.format:
        raise InputError("the data are no file, and have no Sheet or Format", group.place, "Remove that line.")


def _answers(order: tuple[str, ...], group: Group) -> tuple[str, ...]:
    """A category that means missing takes no code, which would leave a gap among the others."""
    missing = {spaced(code) if isinstance(code, str) else show_code(code) for code in group.missing_codes}
    missing |= set(map(spaced, numbered_as(order, group.missing_codes)))
    return tuple(answer for answer in order if spaced(answer) not in missing)


def supply(problem: Problem, frame: Frame) -> None:
    """Ordered categories count as Categories statements, which the problem's own overrule."""
    first = problem.groups[0]
    for group in problem.groups:
        _check_group(group)
    stated = [name.text for name in declared(first.observed)]
    names = choose_names(list(frame.table.names), stated, Place(frame.table.source))[0]
    table = frame.table.renamed(names)
    for group in problem.groups:
        if group is first or group.conditions or group.sample_size:
            group.sources["raw"] = Source(Place(table.source), table=table)
            group.notes.append(describe(table))
    orders = [
        ((Name(name, first.place, quoted=True),), _answers(frame.orders[own], first))
        for own, name in zip(frame.table.names, names)
        if frame.orders.get(own)
    ]
    first.ordered = [name for own, name in zip(frame.table.names, names) if own in frame.orders]
    first.categories[:0] = orders
