"""A plan as a commented SIMPLIS file."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from piv_cli.analyses.starter.columns import Reason
from piv_cli.analyses.starter.plans import Plan, Variables
from piv_cli.base import limits
from piv_cli.base.errors import Place, listing
from piv_cli.base.frozen import frozen
from piv_cli.base.names import quoted
from piv_cli.base.text import plain
from piv_cli.data.sample import show_code
from piv_cli.languages.lines import Line
from piv_cli.languages.simplis import headers

WIDTH = 100
MOST_DRAWN = 40  # items in a path diagram
LONGEST_FACTOR = 24  # letters of its name
_REASONS: Mapping[Reason, str] = {
    "id": "Ids",
    "design": "Perhaps a survey design",
    "text": "Free text",
    "words": "Words whose order is not known, which Categories of can give",
    "constant": "The same for all",
    "empty": "Hardly any answers",
    "unrelated": "Unrelated to the other items",
    "apart": "Hardly ever answered together with the other items",
    "few": "Too few items are left of their stem",
    "sum": "Copies or sums of other items",
    "name": "Names that are repeated or cannot be written here",
}


@frozen
class DataFile:
    path: str  # from the command file's folder
    stem: str
    columns: Sequence[str]
    has_names: bool = True
    is_summary: bool = False
    written_format: str | None = None
    sheet: str | None = None
    encoding: str | None = None


def _comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(printable, WIDTH, initial_indent="! ", subsequent_indent="! ", break_on_hyphens=False)


def _name(name: str) -> str:
    """In quotes also if it could be taken for a statement's opening."""
    name = plain(name)
    written = quoted(name)
    if written == name and (headers.opening(Line(f"{name} x", Place(""))) or name.upper() in ("DA", "MO", "OU")):
        return f"'{name}'"
    return written


def _spans(names: Sequence[str], columns: Sequence[str]) -> list[str]:
    """With a range for three neighbours or more."""
    place = {name: number for number, name in enumerate(columns)}
    runs: list[list[str]] = []
    for name in names:
        if runs and place[name] == place[runs[-1][-1]] + 1:
            runs[-1].append(name)
        else:
            runs.append([name])
    spans: list[str] = []
    for run in runs:
        spans += [f"{_name(run[0])} - {_name(run[-1])}"] if len(run) > 2 else map(_name, run)
    return spans


def _rows(spans: Sequence[str]) -> list[str]:
    rows: list[str] = []
    for span in spans:
        if rows and len(rows[-1]) + len(span) < WIDTH - LONGEST_FACTOR:
            rows[-1] += f" {span}"
        else:
            rows.append(span)
    return rows


def _factor_names(stems: Sequence[str], columns: Sequence[str]) -> list[str]:
    taken = {name.casefold() for name in columns}
    names = []
    for stem in stems:
        name = re.sub(r"\W+", "_", stem).strip("_")[:LONGEST_FACTOR]
        while name.casefold() in taken or _name(name) != name:
            name = f"F_{name}"
        taken.add(name.casefold())
        names.append(name)
    return names


def _in_quotes(text: str) -> str:
    text = plain(text)
    return f'"{text}"' if "'" in text else f"'{text}'"


def _file_name(name: str) -> str:
    return name if re.fullmatch(r"[\w./-]+", name) else _in_quotes(name)


def _code(code: float | str) -> str:
    return _in_quotes(code) if isinstance(code, str) else show_code(code)


def _where(codes: Mapping[float | str, list[str]]) -> str:
    return "; ".join(f"{_code(code)} in {listing(names, 4)}" for code, names in codes.items())


def code_cautions(plan: Plan) -> list[str]:
    codes = plan.codes
    cautions = []
    if codes.likely:
        cautions.append(
            f"These look like marks of a missing answer, and are taken for that: {_where(codes.likely)}. It is a "
            "guess: check your codebook, and remove any real answer from the Missing Value Code line."
        )
    if codes.doubtful:
        cautions.append(
            f"These often mark a missing answer, but are taken for answers here: {_where(codes.doubtful)}. If they are "
            "not, list them under Missing Value Code."
        )
    if codes.at_odds:
        values = listing(list(dict.fromkeys(map(show_code, codes.at_odds.values()))))
        cautions.append(
            f"{values} may be an answer in some columns and mark a missing one in others, so these are left out: "
            f"{listing(list(codes.at_odds), 20)}."
        )
    return cautions


def _data(file: DataFile, plan: Plan, variables: Variables) -> Iterator[str]:
    if not file.has_names:
        yield from _comment("The file has no line of names. Put your own in the place of these, here and below.")
        yield f"Observed Variables: {' - '.join(dict.fromkeys([file.columns[0], file.columns[-1]]))}"
    yield f"{'System File' if file.is_summary else 'Raw Data'} from File {_file_name(file.path)}"
    if file.written_format:
        yield from _comment(
            "The numbers stand in fixed columns. For a field with two implied decimals, write .2 in place of .0."
        )
        yield f"Format: {file.written_format}"
    if file.sheet:
        yield f"Sheet: {_file_name(file.sheet)}"
    if file.encoding:
        yield f"Encoding: {file.encoding}"
    for caution in code_cautions(plan):
        yield from _comment(caution)
    if plan.codes.likely:
        yield f"Missing Value Code: {' '.join(map(_code, plan.codes.likely))}"
    if plan.is_incomplete and (plan.is_ordinal or len(plan.items) > limits.INCOMPLETE_VARIABLES.most):
        yield "Missing Values: Pairwise  ! incomplete cases count wherever they have answers"
    for row in _rows(_spans(plan.continuous, file.columns)):
        yield f"Continuous: {row}"
    if variables.sorted and variables.sorted.design:
        yield from _comment("If these columns describe how the sample was drawn, remove the ! before them:")
        yield from (f"! {role}: {_name(name)}" for name, role in variables.sorted.design.items())


def _named_factors(file: DataFile, plan: Plan) -> Iterator[str]:
    names = _factor_names([factor.stem for factor in plan.factors], file.columns)
    yield from _comment(
        "The factors follow the stems of the items' names. Each line starts with a positively keyed item, which sets "
        "its factor's direction."
    )
    for row in _rows(names):
        yield f"Latent Variables: {row}"
    yield "Relationships"
    for name, factor in zip(names, plan.factors):
        *rows, last = _rows(_spans(factor.items, file.columns))
        yield from (f"  {row} = {name}" for row in rows)
        remark = f"  ! keyed the other way: {listing(factor.reversed, 6)}" if factor.reversed else ""
        yield f"  {last} = {name}{remark}"
    if plan.method and plan.method.resistant:
        yield "Method: RPIV  ! resists a few faults of the model, and names them. DWLS is the usual WLSMV."
    elif plan.method:
        yield f"Method: {plan.method.name}"
    elif not file.is_summary:
        yield "Robust Estimation  ! maximum likelihood, without assuming normal data"
    yield "Print Reliability"
    if len(plan.items) <= MOST_DRAWN:
        yield "Path Diagram: Standardized"


def _explored(file: DataFile, plan: Plan) -> Iterator[str]:
    why = "The names do not say which items belong together."
    if plan.after_failure:
        why = "The factors that the names suggest have no sound solution in these data."
    yield from _comment(f"{why} So this asks how many factors there are, and shows the likeliest number.")
    items = " ".join(_spans(plan.items, file.columns))
    if plan.most_factors == 1:
        yield f"Exploratory Factors: 1 of {items}"
        yield "Scree Plot"
    else:
        yield f"Exploratory Factors: 1 - {plan.most_factors} of {items}"
        yield "Rotation: Geomin"


def _correlated(file: DataFile, plan: Plan) -> Iterator[str]:
    yield from _comment(
        "No factor model suits these variables, so this only lets them covary. For a regression, write Y = X1 X2."
    )
    items = " ".join(_spans(plan.items, file.columns))
    yield f"Set the {'Covariances' if len(plan.items) > 1 else 'Variance'} of {items} Free"
    if plan.method:
        yield f"Method: {plan.method.name}"


def _left_out(file: DataFile, plan: Plan, variables: Variables) -> Iterator[str]:
    reasons = plan.dropped | (variables.sorted.left_out if variables.sorted else {})
    kinds: dict[str, list[str]] = {}
    for name in file.columns:
        if name in reasons:
            kinds.setdefault(_REASONS[reasons[name]], []).append(name)
        elif name not in plan.items and name not in plan.codes.at_odds:
            kinds.setdefault("Other variables", []).append(name)
    if kinds:
        yield "! Left out:"
    for kind, names in kinds.items():
        yield from _comment(f"{kind}: {listing(names, 20)}")


def command_file(file: DataFile, plan: Plan, variables: Variables) -> str:
    model = _named_factors if plan.factors else _explored if plan.most_factors else _correlated
    name = re.sub(r"[^\w. -]", "_", file.stem)
    parts = [
        [f"A first model for {name}", *_data(file, plan, variables)],
        list(model(file, plan)),
        [f"! Manuscript to File {_file_name(name + '.docx')}", "End of Problem"],
        list(_left_out(file, plan, variables)),
    ]
    return "\n\n".join("\n".join(lines) for lines in parts if lines) + "\n"
