"""What a study concludes from a model, set side by side before and after the changes that the diagnosis proposes."""

from collections.abc import Iterator, Sequence
from typing import Literal, TypeAlias

import numpy as np

from piv_cli.algebra.chisquare import Test
from piv_cli.algebra.matrices import Array
from piv_cli.base.cautions import Caution
from piv_cli.base.frozen import frozen
from piv_cli.inference.defined import defined_values
from piv_cli.inference.measurement.invariance import factor_means
from piv_cli.inference.parameters import ParameterResult, Value
from piv_cli.model.implied import Implied

SIGNIFICANT = 0.05
MOVED = 2  # standard errors
Verdict: TypeAlias = Literal["holds", "moves", "lost", "gained", "reversed", "new"]


@frozen
class Subject:
    kind: Literal["path", "correlation", "mean", "intercept", "defined"]
    lhs: str
    rhs: str | None = None
    group: int | None = None


@frozen
class Finding:
    value: Value
    standardized: Value | None = None  # of a path, or of a mean that is compared between groups or occasions

    @property
    def shown(self) -> Value:
        return self.standardized or self.value

    @property
    def direction(self) -> int:
        """The sign, or 0 if it is not significant."""
        return int(np.sign(self.value.estimate)) if self.value.p < SIGNIFICANT else 0


@frozen
class Refit:
    """The model as it was written, or with changes. One that could not be estimated has only its `failure`."""

    lines: Sequence[str]
    findings: dict[Subject, Finding]
    test: Test | None = None
    indices: dict[str, float] | None = None
    faults: Sequence[Caution] = ()  # that make it inadmissible
    failure: str = ""
    implied: Implied | None = None


def _mean(implied: Implied, factor: str, value: Value) -> Finding:
    """In the standard deviations of the first group and occasion, as a change can alter the factor's unit."""
    model = implied.model
    first = model.position[model.occasions.first_of(factor)]
    variance = implied.structures[0].covariances[first, first]
    if variance <= 0 or not (model.groups > 1 or model.occasions):
        return Finding(value)
    return Finding(value, Value(value.estimate / np.sqrt(variance), value.se / np.sqrt(variance)))


def _of_parameters(implied: Implied, rows: Sequence[ParameterResult]) -> Iterator[tuple[Subject, Finding]]:
    model = implied.model
    for row in rows:
        parameter = row.parameter
        lhs, rhs, group = parameter.lhs, str(parameter.rhs), parameter.group
        if parameter.index < 0:
            continue
        if parameter.kind == "path" and not model.is_item[model.position[lhs]]:
            yield Subject("path", lhs, rhs, group), Finding(row.value, row.standardized)
        elif parameter.kind == "covariance" and lhs != rhs and {lhs, rhs} <= set(model.latents) - model.dependent:
            yield Subject("correlation", lhs, rhs, group), Finding(row.standardized)
        elif parameter.kind == "intercept" and lhs in model.latents:
            yield (
                Subject("intercept" if lhs in model.dependent else "mean", lhs, None, group),
                _mean(implied, lhs, row.value),
            )


def findings_of(
    implied: Implied, covariance: Array, rows: Sequence[ParameterResult], invariance: bool
) -> dict[Subject, Finding]:
    """Under `invariance` the means are those of the table of factor means."""
    findings = dict(_of_parameters(implied, rows))
    if invariance:
        findings = {subject: one for subject, one in findings.items() if subject.kind not in ("mean", "intercept")}
        for one in factor_means(implied, covariance):
            if not np.isnan(one.mean.se):
                findings[Subject("mean", one.factor, None, one.group)] = _mean(implied, one.factor, one.mean)
    for name, value in defined_values(implied, covariance).items():
        findings[Subject("defined", name)] = Finding(value)
    return findings


def shift(before: Finding, after: Finding) -> float:
    """In the larger of the two standard errors."""
    return abs(after.shown.estimate - before.shown.estimate) / float(np.fmax(before.shown.se, after.shown.se))


def verdict(before: Finding | None, after: Finding | None) -> Verdict:
    if before is None:
        return "new"
    if after is None:
        return "lost"
    if before.direction * after.direction < 0:
        return "reversed"
    if before.direction != after.direction:
        return "gained" if after.direction else "lost"
    return "moves" if shift(before, after) > MOVED else "holds"


_GRAVITY: tuple[Verdict, ...] = ("reversed", "lost", "gained", "moves", "new", "holds")


@frozen
class Conclusion:
    subject: Subject
    findings: list[Finding | None]  # in each version
    verdict: Verdict  # the gravest over the changed versions

    @property
    def is_affected(self) -> bool:
        return self.verdict not in ("holds", "new")

    @property
    def rank(self) -> tuple[int, float]:
        """The gravest verdict sorts first, and then the largest shift."""
        before, *others = self.findings
        shifts = [shift(before, after) for after in others if before and after]
        return _GRAVITY.index(self.verdict), -round(float(np.nan_to_num(max(shifts, default=0.0))), 6)


@frozen
class Sensitivity:
    versions: list[Refit]  # as written, with the changes, and where the data cannot choose, with their rivals
    conclusions: list[Conclusion]  # none if no changed version could be estimated
    rescaled: bool  # a change frees a loading that was fixed, and so perhaps a factor's unit


def sensitivity(versions: list[Refit], rescaled: bool) -> Sensitivity:
    estimated = [version for version in versions[1:] if not version.failure]
    subjects = dict.fromkeys(subject for version in versions for subject in version.findings) if estimated else {}
    conclusions = []
    for subject in subjects:
        findings = [version.findings.get(subject) for version in versions]
        verdicts = [verdict(findings[0], version.findings.get(subject)) for version in estimated]
        conclusions.append(Conclusion(subject, findings, min(verdicts, key=_GRAVITY.index)))
    return Sensitivity(versions, conclusions, rescaled)
