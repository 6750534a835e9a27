"""Moments from summary statistics: a matrix, with means, standard deviations and an asymptotic covariance matrix."""

from dataclasses import replace
from pathlib import PureWindowsPath

import numpy as np

from piv_cli.algebra.definite import is_definite
from piv_cli.algebra.matrices import Array
from piv_cli.algebra.operators import Dense
from piv_cli.analyses.steps.sources import GroupData, source_text
from piv_cli.base import limits
from piv_cli.base.errors import InputError, MatrixError, listing
from piv_cli.base.frozen import frozen
from piv_cli.data.files import Files
from piv_cli.data.readers.binary import lisrel
from piv_cli.data.readers.numbers import Numbers
from piv_cli.languages.problem import Source
from piv_cli.languages.settings import Settings
from piv_cli.model.outline import Outline
from piv_cli.moments.layout import Layout
from piv_cli.moments.normal import normal_gamma
from piv_cli.moments.sample import GroupMoments, Moments
from piv_cli.screening.continuous import matrix_fault

_NAMES = {
    "covariances": "the covariance matrix",
    "correlations": "the correlation matrix",
    "means": "the list of means",
    "deviations": "the list of standard deviations",
    "asymptotic": "the asymptotic covariance matrix",
}
_NO_SAMPLING_VARIANCE = 1e-12  # of a variance, as in the diagonal of a correlation matrix
_TYPED = 1e-6  # by which a correlation that was typed or rounded may miss 1


@frozen
class MatrixMoments:
    moments: Moments
    ordinal: tuple[str, ...]
    cautions: list[str]


class _Reader:
    """A file that several statements name is read on from where the last one stopped.

    Once it is spent it starts again after REWIND, or with a caution if one statement took all of it.
    """

    def __init__(self, files: Files, code_page: str | None) -> None:
        self.files, self.code_page = files, code_page
        self.open: dict[object, tuple[Numbers, Source]] = {}
        self.readers: dict[object, list[Source]] = {}  # since the file's start
        self.cautions: list[str] = []

    def _check_again(self, source: Source, earlier: list[Source]) -> None:
        if source.rewind or earlier[-1].rewind:
            return
        if len(earlier) > 1:
            advice = "Earlier statements have read all of it. To start again from its top, end this line with REWIND."
            raise InputError(f"no numbers are left in {source.file}", source.place, advice)
        self.cautions.append(
            f"Line {source.place.line} reads the same numbers from {PureWindowsPath(str(source.file)).name} as line "
            f"{earlier[0].place.line}. If that is meant, end it with REWIND."
        )

    def numbers(self, source: Source) -> Numbers:
        if source.numbers is not None:
            return Numbers(source.numbers)
        key = self.files.identity(source.file, source.place) if source.file else source.place
        if key in self.open and self.open[key][0].is_spent():
            self._check_again(source, self.readers.pop(key))
            del self.open[key]
        if key not in self.open:
            self.open[key] = Numbers.from_text(*source_text(source, self.files, self.code_page)), source
        self.readers.setdefault(key, []).append(source)
        return self.open[key][0]

    def finish(self) -> None:
        for numbers, source in self.open.values():
            if not numbers.is_spent():
                raise InputError(
                    "more numbers are given here than the observed variables need",
                    source.place,
                    "List every variable of the matrix under Observed Variables, also those that the model leaves out.",
                )


def _matrix(data: GroupData, reader: _Reader) -> tuple[Array, bool]:
    """The matrix of all declared variables, and whether it holds correlations."""
    sources, order = data.group.sources, len(data.names)
    key = "covariances" if "covariances" in sources else "correlations"
    place, diagonal = sources[key].place, "variance" if key == "covariances" else "diagonal element"
    matrix = reader.numbers(sources[key]).symmetric(order, f"{_NAMES[key]} of {order} variables", place)
    for name, variance in zip(data.names, np.diagonal(matrix)):
        if not 1e-100 < variance < 1e100 or (key == "correlations" and abs(variance - 1) > _TYPED):
            raise InputError(
                f"the {diagonal} of {name} is {variance:g}",
                place,
                "Give the lower triangle by rows, with its diagonal.",
            )
    deviations = np.sqrt(np.diagonal(matrix))
    for i, j in np.argwhere(np.tril(np.abs(matrix) > np.outer(deviations, deviations) * (1 + _TYPED)))[:1]:
        raise InputError(
            f"{data.names[j]} and {data.names[i]} correlate past 1 in this matrix", place, "Look for a mistyped number."
        )
    if source := sources.get("deviations"):
        deviations = reader.numbers(source).take(order, _NAMES["deviations"], source.place)
        if key == "covariances" or not ((deviations > 1e-50) & (deviations < 1e50)).all():
            raise InputError("standard deviations must be positive, and go with a correlation matrix", source.place)
        return matrix * deviations * deviations[:, None], False
    return matrix, key == "correlations"


def _check_binary(source: Source, files: Files, order: int, correlations: bool) -> None:
    """LISREL's binary file says how many variables it is for, and its length whether they are standardized."""
    if (
        source.file is None
        or source.numbers is not None
        or not lisrel.is_asymptotic((content := files.read(source.file, source.place)).data)
    ):
        return
    values, variables = lisrel.read_asymptotic(content.data, content.path)
    if variables != order:
        cause = f"this asymptotic covariance matrix is for {variables} variables, and {order} are named"
        raise InputError(cause, source.place, "List every variable of the matrix under Observed Variables.")
    moments = order * (order + 1) // 2
    if not correlations and len(values) < moments * (moments + 1) // 2:
        cause = "this asymptotic covariance matrix belongs to correlations"
        raise InputError(cause, source.place, "Give a Correlation Matrix, without standard deviations.")


def _asymptotic(source: Source, reader: _Reader, order: int, correlations: bool) -> Array:
    """Γ over the whole lower triangle. For correlations the file may leave the diagonal's rows out."""
    _check_binary(source, reader.files, order, correlations)
    numbers, (rows, columns) = reader.numbers(source), np.tril_indices(order)
    limits.FULL_WEIGHT.check(len(rows) // 2, source.place)
    given, count, full = np.flatnonzero(rows != columns), len(numbers.values), len(rows) * (len(rows) + 1) // 2
    short = len(given) * (len(given) + 1) // 2
    if not correlations or (
        count and count not in (short, len(given) ** 2) and (count % full == 0 or count == len(rows) ** 2)
    ):
        given = np.arange(len(rows))
    gamma = np.zeros((len(rows),) * 2)
    gamma[np.ix_(given, given)] = numbers.symmetric(len(given), _NAMES["asymptotic"], source.place)
    if (np.diagonal(gamma) < 0).any() or not is_definite(gamma + np.diag(1e-3 * np.diagonal(gamma) + 1e-300)):
        raise InputError(
            "this is no covariance matrix: it is far from positive definite",
            source.place,
            "Give its lower triangle by rows.",
        )
    return gamma


def _with_gamma(group: GroupMoments, gamma: Array, chosen: Array, source: Source) -> GroupMoments:
    """A variable whose variance has no sampling variance is a standardized one."""
    places = Layout.continuous(("",) * int(np.sqrt(2 * len(gamma)))).index[np.ix_(chosen, chosen)]
    unit = np.diagonal(gamma)[np.diagonal(places)] <= _NO_SAMPLING_VARIANCE * np.diagonal(group.matrix) ** 2
    if unit.any() and (group.layout.means or np.abs(np.diagonal(group.matrix)[unit] - 1).max() > _TYPED):
        raise InputError(
            "this matrix belongs to correlations, which have no means or standard deviations", source.place
        )
    layout = replace(group.layout, unit=tuple(unit.tolist()))
    first, second = layout.variables
    pairs, full = np.flatnonzero(second >= 0), np.zeros((layout.size,) * 2)
    sources = places[first[pairs], second[pairs]]
    full[np.ix_(pairs, pairs)] = gamma[np.ix_(sources, sources)]
    if layout.means:
        full[: layout.order, : layout.order] = group.matrix
    if group.cases > 30 and np.median(np.diagonal(full) / layout.natural_units(group.matrix)[layout.kept] ** 2) < min(
        0.05, 5 / group.cases
    ):
        advice = "Multiply it by the sample size: it must hold N times the sampling covariances, as LISREL's does."
        raise InputError("this matrix is far too small for an asymptotic covariance matrix", source.place, advice)
    values = layout.natural(np.zeros(0), group.parts[1], group.matrix)[layout.kept]
    return GroupMoments(layout, group.cases, values, Dense(full), plain=not unit.any())


def _group_moments(data: GroupData, reader: _Reader, outline: Outline) -> tuple[GroupMoments, bool]:
    sources, names = data.group.sources, outline.observed
    if absent := [name for name in names if name not in data.names]:
        raise InputError(f"this group has no variable {absent[0]}", data.group.place)
    if data.group.sample_size is None:
        raise InputError("a matrix needs a sample size", data.group.place, "Add a line such as: Sample Size: 500")
    limits.SAMPLE_SIZE.check(int(data.group.sample_size.value), data.group.sample_size.place)
    chosen, cases = np.array([data.names.index(name) for name in names]), int(data.group.sample_size.value)
    matrix, correlations = _matrix(data, reader)
    means = np.zeros(len(matrix))
    if source := sources.get("means"):
        means = reader.numbers(source).take(len(matrix), _NAMES["means"], source.place)
    elif outline.has_constant:
        raise InputError("CONST needs the means of the variables", data.group.place, "Add them under Means.")
    layout, covariances = Layout.continuous(names, outline.has_constant), matrix[np.ix_(chosen, chosen)]
    group = GroupMoments(
        layout,
        cases,
        layout.natural(np.zeros(0), means[chosen], covariances)[layout.kept],
        normal_gamma(layout, covariances),
        True,
        True,
    )
    if source := sources.get("asymptotic"):
        return _with_gamma(group, _asymptotic(source, reader, len(matrix), correlations), chosen, source), correlations
    if (fault := matrix_fault(covariances, names)) and "singular" not in fault:
        raise MatrixError(
            f"the matrix given is {fault}",
            advice="No normal-theory standard errors exist for it. Look for a mistyped number.",
        )
    return group, correlations


def matrix_moments(
    loaded: list[GroupData], outline: Outline, types: dict[str, bool], settings: Settings, files: Files
) -> MatrixMoments:
    reader, cautions = _Reader(files, settings.encoding), list[str]()
    groups, correlations = zip(*(_group_moments(data, reader, outline) for data in loaded))
    if not outline.has_constant and any("means" in data.group.sources for data in loaded):
        cautions.append("The means are not used, because no equation has CONST.")
    reader.finish()
    cautions += reader.cautions
    if len({(group.layout, group.normal) for group in groups}) > 1:
        raise InputError(
            "the groups' matrices are not all of one kind",
            loaded[-1].group.place,
            "Give each group the same statements.",
        )
    layout, normal = groups[0].layout, groups[0].normal
    ordinal = tuple(name for name, unit in zip(layout.names, layout.unit) if types.get(name, unit))
    if stated := [
        settings.places[key] for key in ("imputation", "missing", "points", "bootstrap") if key in settings.places
    ]:
        raise InputError("this statement needs raw data", stated[0], "Remove this line.")
    if normal and (ordinal or settings.robust):
        raise InputError(
            "a matrix alone gives no standard errors for "
            f"{'ordinal variables (' + listing(ordinal, 4) + ')' if ordinal else 'Robust Estimation'}",
            loaded[0].group.place if ordinal else settings.places.get("robust", settings.places.get("method")),
            "Give the raw data, or add: Asymptotic Covariance Matrix from File NAME",
        )
    if all(correlations) and not any(layout.unit) and not settings.analyze_correlations:
        cautions.append(
            "The correlation matrix is analysed as if it held covariances, as in LISREL, which "
            "can distort standard errors. "
            "Add Standard Deviations, or the line Analyze Correlations."
        )
    return MatrixMoments(Moments(groups), ordinal, cautions)
