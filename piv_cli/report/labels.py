"""What parameters, groups and failures are called, in every kind of output."""

from pathlib import Path

from piv_cli.base.errors import PivError, Place
from piv_cli.model.parameters import Parameter


def parameter_label(parameter: Parameter) -> str:
    lhs, rhs = parameter.lhs, parameter.rhs
    if parameter.kind == "covariance":
        return f"Var({lhs})" if lhs == rhs else f"Cov({lhs}, {rhs})"
    return {"path": f"{rhs} -> {lhs}", "intercept": f"CONST -> {lhs}", "threshold": f"TH{rhs}_{lhs}"}[parameter.kind]


def with_group(label: str, group: int, groups: int) -> str:
    return f"{label} [{group + 1}]" if groups > 1 else label


def grouped_label(parameter: Parameter, groups: int) -> str:
    return with_group(parameter_label(parameter), parameter.group, groups)


def portable(error: PivError) -> str:
    """The error's text with its file named alone, as a report holds no paths."""
    if error.place is None:
        return str(PivError(error.cause, None, error.advice))
    place = Place(Path(error.place.file).name, error.place.line, error.place.column, error.place.text)
    return str(PivError(error.cause, place, error.advice)).replace(error.place.file, place.file)
