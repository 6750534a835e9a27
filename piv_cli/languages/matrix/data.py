"""One group's DA and data commands, to the matrix or the cases that are analysed."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base import limits
from piv_cli.base.cautions import Caution, cautioned
from piv_cli.base.errors import InputError, Place, counted, suggestion
from piv_cli.base.names import Name
from piv_cli.data.account import Share
from piv_cli.data.coding import coded
from piv_cli.data.missing import codes_among_values, usable_cases
from piv_cli.data.readers.binary.lisrel import Summary
from piv_cli.data.readers.text.table import describe
from piv_cli.data.survey.design import ROLES
from piv_cli.data.table import GLOBAL_MISSING, Table
from piv_cli.data.words.codes import with_meanings, with_numbers
from piv_cli.languages.matrix.commands import MATRIX_INPUTS, WEIGHTS, Command, GroupText
from piv_cli.languages.matrix.inputs import Columns, Inputs
from piv_cli.languages.problem import DESIGN_KEYWORDS, Group, Setting, Source

CORRELATIONS = ("KM", "PM", "OM", "RM", "TM")
_KEYWORDS = ("NI", "NO", "NG", "MA", "AP", "MI", "XM", "RP", "ME", *DESIGN_KEYWORDS)
_OPTIONS = ("FI", "FU", "SY", "FO", "RE")


@dataclass
class Data:
    """What the commands give, for all NI variables. The first six fields carry over to the next group."""

    count: int = 0
    cases: int = 0
    analysed: str = "CM"
    missing: float | None = None
    labels: tuple[str, ...] = ()
    design: dict[str, Name] = field(default_factory=dict)  # by role
    selection: list[Name] = field(default_factory=list)
    given: dict[str, tuple[Array, Command]] = field(default_factory=dict)  # by command
    raw: tuple[Table, Command] | None = None
    summary: Summary | None = None  # if a .dsf file gave the matrix

    def first(self, *keys: str) -> tuple[Array, Command] | None:
        return next((self.given[key] for key in keys if key in self.given), None)


def unique(labels: list[str], count: int, stem: str) -> tuple[str, ...]:
    """Defaults for those not given, and a number after any that is repeated."""
    names: dict[str, None] = {}
    for number in range(1, count + 1):
        name = labels[number - 1] if number <= len(labels) and labels[number - 1] else f"{stem} {number}"
        while name in names:
            name += f"_{number}"
        names[name] = None
    return tuple(names)


def started(command: Command, previous: Data | None) -> Data:
    data = replace(previous, selection=[], given={}, raw=None, summary=None) if previous else Data()
    if command.key == "SY":
        return replace(data, count=0, cases=0, labels=())
    for odd in command.words:
        if odd.key not in _KEYWORDS or odd.value is None:
            raise InputError(f"DA has no keyword {odd.text}", odd.place, f"It takes {'= '.join(_KEYWORDS)}=")
    count = command.count("NI", data.count)
    limits.COLUMNS.check(count, command.place)
    if not count:
        raise InputError("DA needs NI, the number of variables in the data", command.place)
    if word := command.find("MA"):
        if (analysed := word.choices[0]) not in MATRIX_INPUTS:
            raise InputError(f"there is no matrix MA={word.value}", word.place, f"MA takes {' '.join(MATRIX_INPUTS)}.")
        data.analysed = analysed
    if word := command.find("MI", "XM"):
        data.missing = word.number()
    stated: dict[str, Name] = {}
    for word in (word for word in command.words if word.key in DESIGN_KEYWORDS):
        if (role := DESIGN_KEYWORDS[word.key]) in stated:
            raise InputError(f"the {role} is given twice", word.place, "Keep one.")
        stated[role] = Name(str(word.value), word.place)
    cases, data.design = command.count("NO", data.cases), data.design | stated
    return replace(data, count=count, cases=cases, labels=data.labels if count == data.count else ())


def _weight_order(data: Data, command: Command, remaining: int) -> int:
    """For correlations the diagonal is left out, unless the count of the numbers shows that it is there."""
    short, full = data.count * (data.count - 1) // 2, data.count * (data.count + 1) // 2
    limits.FULL_WEIGHT.check(short // 2, command.place)
    sizes = [short, full] if command.key in ("DM", "AV") else [k * (k + 1) // 2 for k in (short, full)]
    if data.analysed not in CORRELATIONS:
        return full + (data.count + 1 if data.analysed == "AM" else 0)
    return full if remaining and remaining % max(sizes[0], 1) and not remaining % sizes[1] else short


def read(data: Data, command: Command, inputs: Inputs) -> None:
    """Raw data wait for the labels, which may follow them."""
    key, place = command.key, command.place
    if odd := [word for word in command.words if word.key not in _OPTIONS]:
        raise InputError(f"{key} has no option {odd[0].text}", odd[0].place, "It takes FI=file, FU, SY, FO and RE.")
    if key in ("RA", "SY"):
        return
    stream, what = inputs.stream(command), f"{key} of {counted(data.count, 'variable')}"
    if key == "LA":
        labels = stream.labels(key, data.count)
        data.labels = unique(labels, data.count, "VAR")
        if list(data.labels) != labels:
            inputs.cautions.append(f"LA on line {place.line} does not give {data.count} different names.")
    elif key == "SE":
        data.selection = [Name(text, (command.data or [command])[0].place) for text in stream.labels(key, 10**6)]
    elif key in ("ME", "SD"):
        data.given[key] = stream.numbers(key, data.count, what, place), command
    elif key in WEIGHTS:
        order = _weight_order(data, command, stream.remaining(key) if data.analysed in CORRELATIONS else 0)
        if key in ("DM", "AV"):
            data.given[key] = np.diag(stream.numbers(key, order, what, place)), command
        else:
            data.given[key] = stream.symmetric(key, order, what, place), command
    else:
        limits.MATRIX_ORDER.check(data.count, place)
        order = data.count + (key == "AM")
        data.given[key] = stream.symmetric(key, order, what, place, full=bool(command.find("FU"))), command
    inputs.finish(command, stream, what)


def _take_summary(data: Data, summary: Summary, command: Command) -> None:
    count = len(summary.names)
    if data.count not in (0, count):
        raise InputError(f"NI={data.count}, but the file holds {counted(count, 'variable')}", command.place)
    matrix = np.zeros((count, count))
    matrix[np.tril_indices(count)] = summary.triangle
    data.given["KM" if summary.has_unit_diagonal else "CM"] = matrix + np.tril(matrix, -1).T, command
    if summary.means is not None:
        data.given["ME"] = summary.means, command
    data.count, data.cases, data.summary = count, summary.cases, summary
    data.labels = data.labels or summary.names


def _selected(selection: Sequence[Name], labels: tuple[str, ...], design: Collection[int]) -> list[int]:
    """Without SE, all columns but the design's."""
    if selection:
        return [column_of(name, labels) for name in selection]
    return [column for column in range(len(labels)) if column not in design]


def _used(data: Data, selection: list[Name], wanted: int, names: Sequence[str]) -> list[str]:
    """The columns that the model takes, and the design's."""
    with suppress(InputError):  # choosing the columns will report it
        design = [column_of(name, tuple(names)) for name in data.design.values() if name.text != "0"]
        columns = _selected(selection, tuple(names), design)
        return [names[column] for column in (*columns[: wanted or None], *design)]
    return list(names)


def _label_columns(data: Data, names: Sequence[str]) -> list[str]:
    with suppress(InputError):
        stated = (name for role, name in data.design.items() if role != "weight" and name.text != "0")
        return [names[column_of(name, tuple(names))] for name in stated]
    return []


def read_cases(data: Data, text: GroupText, inputs: Inputs, selection: list[Name], wanted: int) -> None:
    """The model takes the first `wanted` variables of the `selection`. A later group's NO does not carry over."""
    if (command := text.find("RA", "SY")) is None:
        return
    if data.given:
        place = next(iter(data.given.values()))[1].place
        raise InputError("raw data and summary statistics cannot both be given", place, "Remove one of them.")
    if summary := inputs.summary(command):
        _take_summary(data, summary, command)
        return
    columns = Columns(partial(_used, data, selection, wanted), partial(_label_columns, data))
    choice = (wanted, *(name.text for name in selection))
    table = inputs.cases(command, data.count, data.labels, text.commands[0].count("NO"), columns=columns, choice=choice)
    data.raw, data.labels, data.count = (table, command), table.names, len(table.names)


def column_of(name: Name, labels: tuple[str, ...]) -> int:
    """By its name, in any letter case if need be, by its number, or by its first eight characters."""
    if name.text not in labels and name.text.isdecimal():
        if not 0 < int(name.text[:12]) <= len(labels):
            raise InputError(f"there is no variable {name.text}, as NI={len(labels)}", name.place)
        return int(name.text) - 1
    for key in (str, str.casefold, lambda text: text.casefold()[:8]):
        if len(alike := [number for number, label in enumerate(labels) if key(label) == key(name.text)]) == 1:
            return alike[0]
    raise InputError(f"there is no variable named {name.text}", name.place, suggestion(name.text, labels))


def design_columns(data: Data) -> dict[str, int]:
    """By role: those that DA names, or else a system file. 0 stands for none."""
    stated = {role: name for role, name in data.design.items() if name.text != "0"}
    if data.raw is None:
        for role, name in stated.items():
            advice = "Give the cases with RA, or let PRELIS put the design into an asymptotic covariance matrix."
            raise InputError(f"a {role} needs raw data, and this group has none", name.place, advice)
        return {}
    columns = {role: data.labels.index(name) for role, name in data.raw[0].design.items() if role not in data.design}
    columns |= {role: column_of(name, data.labels) for role, name in stated.items()}
    return {role: columns[role] for role in ROLES if role in columns}


def chosen_columns(data: Data, wanted: int, place: Place) -> list[int]:
    """The model takes the first NY + NX of those selected."""
    labels = data.labels + (("CONST",) if data.analysed == "AM" else ())
    design = design_columns(data).values()
    columns = _selected(data.selection, labels, design)
    for number, name in enumerate(data.selection):
        if columns[number] in columns[:number]:
            raise InputError(f"{labels[columns[number]]} is selected twice", name.place)
    if len(columns) < wanted:
        cause = f"the model has {counted(wanted, 'observed variable')}, and the data only {len(columns)}"
        cause += " besides those of the survey design" if design and not data.selection else ""
        raise InputError(cause, place, "Check NY and NX against NI, and against any SE line.")
    return columns[: wanted or None]


def code_words(groups: Sequence[Data], chosen: Sequence[list[int]]) -> None:
    """Where each group's cases become a matrix by themselves, an answer must first get one code in all groups."""
    raw = [
        (data, data.raw, [k for k in columns if k < data.count]) for data, columns in zip(groups, chosen) if data.raw
    ]
    if len(raw) < 2 or groups[0].analysed in ("CM", "PM") or len({len(columns) for _, _, columns in raw}) > 1:
        return
    places = [str(place) for place in range(len(raw[0][2]))]  # variables go by position
    tables = [table.only([table.names[k] for k in columns]).renamed(places) for _, (table, _), columns in raw]
    for (data, (table, command), columns), with_codes in zip(raw, with_meanings(tables, places)):
        data.raw = table.with_columns(with_codes.renamed([table.names[k] for k in columns]).columns), command


def _complete_cases(data: Data, table: Table, columns: list[int], group: Group) -> Data:
    """The covariances and means of the cases that are complete on the variables chosen."""
    present = [k for k in columns if k < data.count]
    names, codes = [table.names[k] for k in present], group.missing_codes
    chosen = table.with_columns([with_numbers(table.column(name).without(tuple(codes)), codes) for name in names])
    typed = coded([chosen], names, dict.fromkeys(names, False))
    try:
        sample, note = usable_cases(typed.samples[0], "Listwise", [])
    except InputError as error:
        raise error.at(group.place) from None
    group.share = Share(table, np.arange(table.cases), incomplete=table.cases - sample.cases)
    group.notes += typed.notes
    group.cautions += cautioned("data", [*table.cautions, *typed.cautions, *codes_among_values(table, names, codes)])
    if lost := group.share.incomplete:
        group.notes.append(f"{lost} of {table.cases} cases are left out, as they are incomplete (listwise deletion).")
    if group.share.loses_many:
        group.cautions.append(Caution("lost_cases", note))
    values, matrix, means = np.array(sample.columns), np.eye(data.count), np.zeros(data.count)
    matrix[np.ix_(present, present)] = np.cov(values, ddof=int(data.analysed == "KM"))
    means[present] = values.mean(axis=1)
    assert data.raw is not None
    return replace(data, cases=values.shape[1], given={"CM": (matrix, data.raw[1]), "ME": (means, data.raw[1])})


def _analysed_matrix(data: Data, columns: list[int], place: Place) -> tuple[Array, Command]:
    """The matrix that MA asks for, from what is given."""
    if len(keys := [key for key in MATRIX_INPUTS if key in data.given]) != 1:
        cause = f"{' and '.join(keys)} cannot both be given" if keys else "this group has no data"
        raise InputError(cause, place, "Give one of RA, CM and KM.")
    (matrix, command), deviations, means = data.given[keys[0]], data.first("SD"), data.first("ME")
    if keys[0] == data.analysed and not (keys[0] == "KM" and (np.diagonal(matrix) != 1).any()):
        return matrix, command
    if keys[0] == "AM":
        matrix, means = matrix[:-1, :-1], (matrix[-1, :-1], command)
    if keys[0] in CORRELATIONS and deviations and data.analysed not in CORRELATIONS:
        matrix = matrix * deviations[0] * deviations[0][:, None]
    about_zero, shift = keys[0] in ("MM", "AM"), np.outer(means[0], means[0]) if means else 0.0
    if about_zero != (data.analysed in ("MM", "AM")):
        matrix = matrix - shift if about_zero else matrix + shift
    if data.analysed == "AM":
        border = means[0] if means else np.zeros(len(matrix))
        return np.block([[matrix, border[:, None]], [border, 1.0]]), command
    if data.analysed not in CORRELATIONS:
        return matrix, command
    for column in (column for column in columns if matrix[column, column] <= 0):
        raise InputError(f"the variance of {data.labels[column]} is {matrix[column, column]:g}", command.place)
    scales = np.sqrt(np.where(np.diagonal(matrix) > 0, np.diagonal(matrix), 1.0))
    return matrix / scales / scales[:, None], command


def _chosen_weights(gamma: Array, order: int, columns: list[int]) -> Array:
    """The lower triangle of Γ for the variables chosen, with zeros for a diagonal that it leaves out."""
    short = len(gamma) < order * (order + 1) // 2
    index = np.full((order, order), len(gamma))
    lower = np.tril_indices(order, -int(short))
    index[lower] = index[lower[::-1]] = np.arange(len(gamma))
    chosen = index[np.ix_(columns, columns)][np.tril_indices(len(columns))]
    result: Array = np.pad(gamma, (0, 1))[np.ix_(chosen, chosen)][np.tril_indices(len(chosen))]
    return result


def _summaries(data: Data, columns: list[int], has_means: bool, place: Place) -> dict[str, Source]:
    matrix, command = _analysed_matrix(data, columns, place)
    triangle = matrix[np.ix_(columns, columns)][np.tril_indices(len(columns))]
    weights, means = data.first(*WEIGHTS), data.first("ME")
    kind = "correlations" if weights and data.analysed in CORRELATIONS else "covariances"
    sources = {kind: Source(command.place, numbers=triangle)}
    if weights:
        sources["asymptotic"] = Source(weights[1].place, numbers=_chosen_weights(weights[0], len(matrix), columns))
    if has_means and (not means or data.analysed in ("MM", "AM")):
        raise InputError("TY, TX, AL and KA need the means, and MA=CM", place, "Give the means with ME.")
    if has_means and means:
        sources["means"] = Source(means[1].place, numbers=means[0][columns])
    return sources


def _chosen_table(table: Table, names: dict[int, str], design: dict[str, int]) -> Table:
    """The columns that `names` has, and then the design's."""
    for column in design.values():
        name = table.names[column]
        while column not in names and name in names.values():
            name += "_"
        names = names | {column: names.get(column, name)}
    chosen = tuple(replace(table.columns[column], name=name) for column, name in names.items())
    return replace(table, columns=chosen, repeated={}, design={role: names[k] for role, k in design.items()})


def group_of(
    data: Data, text: GroupText, columns: list[int], names: tuple[str, ...], needs: tuple[bool, bool]
) -> Group:
    """The chosen columns, under the first group's names. `needs` says whether means, and whether cases, are needed."""
    place, (has_means, needs_cases) = text.commands[0].place, needs
    group = Group(text.title[0] if text.title else "", place, [Name(name, place) for name in names])
    labels = [(*data.labels, "CONST")[column] for column in columns]
    if pairs := [f"{label} for {name}" for label, name in zip(labels, names) if label != name]:
        group.notes.append(f"Variables go by position, and this group has {', '.join(pairs)}.")
    if data.summary:
        group.notes.append(data.summary.note)
        group.cautions += cautioned("data", data.summary.cautions)
    if data.raw:
        table, command = data.raw
        group.notes.append(describe(table))
        group.missing_codes = [] if data.missing is None or data.missing == GLOBAL_MISSING else [data.missing]
        if data.analysed in ("OM", "RM", "TM"):
            raise InputError(f"MA={data.analysed} cannot be computed from raw data", place, "Use MA=PM or MA=KM.")
        if (design := design_columns(data)) and data.analysed in ("MM", "AM"):
            raise InputError(f"MA={data.analysed} cannot go with a survey design", place, "Use MA=CM, with TY or TX.")
        if data.analysed in ("CM", "PM") or (data.analysed == "KM" and (needs_cases or design)):
            chosen = _chosen_table(table, dict(zip(columns, names)), design)
            for role, name in chosen.design.items():
                group.design[role] = Name(name, data.design[role].place if role in data.design else command.place)
            group.sources["raw"] = Source(
                command.place,
                command.file.value if command.file else None,
                table=chosen,
            )
            group.types = [] if data.analysed == "PM" else [(tuple(group.observed), False)]
            return group
        data, group.missing_codes = _complete_cases(data, table, columns, group), []
    if not data.cases:
        raise InputError("a matrix needs the number of cases", place, "Add it to the DA line, as in NO=500.")
    group.types = [(tuple(group.observed), False)] if data.analysed == "KM" else []
    group.sources, group.sample_size = _summaries(data, columns, has_means, place), Setting(data.cases, place)
    return group
