"""`Outcome`: all that is known about one problem when its run ends, however far it got.

An analysis yields `Findings` as its steps finish, and `extended` alone puts them together.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, field, replace
from itertools import zip_longest

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.steps.cases import Cases
from piv_cli.analyses.steps.moments import Recipe
from piv_cli.analyses.steps.sources import GroupData
from piv_cli.base.cautions import Caution
from piv_cli.base.errors import PivError, Place
from piv_cli.base.frozen import frozen
from piv_cli.data.account import Account
from piv_cli.data.sample import Sample
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.methods import Method
from piv_cli.inference.exploration.dimensions import FactorTable
from piv_cli.inference.measurement.invariance import Invariance
from piv_cli.inference.measurement.reliability import Reliability
from piv_cli.inference.regression import Regression
from piv_cli.inference.result import Result
from piv_cli.languages.settings import Settings
from piv_cli.model.outline import Outline
from piv_cli.moments.sample import Moments
from piv_cli.screening.continuous import Spectrum
from piv_cli.screening.screen import Screening


@frozen
class GroupRecord:
    title: str = ""
    notes: Sequence[str] = ()  # how its data were read and chosen
    screening: Screening | None = None
    spectrum: Spectrum | None = None


@frozen
class SavedMatrix:
    """What PRELIS computes for OU, and can save."""

    names: tuple[str, ...]
    matrix: Array
    correlations: bool
    means: Array
    deviations: Array
    thresholds: dict[str, Array]
    gamma: Array | None


@frozen
class Prepared:
    """A problem made ready to be fitted."""

    plan: Outline
    evidence: Evidence
    method: Method
    settings: Settings
    recipe: Recipe | None = None  # how raw data become moments
    titles: Sequence[str] = ("",)  # of the groups
    data: Sequence[GroupData] = ()  # if they are raw
    cases: Cases | None = None


@frozen
class Findings:
    """What one step has learnt. Its texts are added to the earlier ones, and its other fields replace them."""

    _: KW_ONLY
    warnings: Sequence[Caution] = ()
    notes: Sequence[str] = ()  # how the estimates and their standard errors were got
    groups: Sequence[GroupRecord] = ()
    method: Method | None = None
    roles: Mapping[str, str] = field(default_factory=dict)  # ordinal, continuous or covariate
    sample_size: int | None = None
    accounts: Sequence[Account] = ()  # of the rows of each data file
    prepared: Prepared | None = None
    moments: Moments | None = None
    saved: SavedMatrix | None = None
    regressions: Sequence[Regression] = ()
    result: Result | None = None
    invariance: Invariance | None = None
    factor_table: FactorTable | None = None
    reliability: Sequence[Reliability] = ()  # by group


@frozen
class Outcome(Findings):
    title: str
    lines: list[str]
    settings: Settings
    error: PivError | None = None

    @property
    def method_name(self) -> str | None:
        return self.method.name if self.method else None

    @property
    def samples(self) -> Sequence[Sample]:
        return self.prepared.evidence.samples if self.prepared else ()

    @property
    def faults(self) -> list[Caution]:
        return self.result.solution.faults if self.result else []

    @property
    def status(self) -> str:
        return "failed" if self.error else "inadmissible" if self.faults else "ok"

    def exit_code(self, lenient: bool = False) -> int:
        if self.error:
            return self.error.exit_code
        return 4 if self.faults and self.settings.admissibility and not lenient else 0


def _merged_group(old: GroupRecord, new: GroupRecord) -> GroupRecord:
    return GroupRecord(
        title=new.title or old.title,
        notes=(*old.notes, *new.notes),
        screening=new.screening or old.screening,
        spectrum=new.spectrum or old.spectrum,
    )


def _merged(outcome: Outcome, findings: Findings) -> Outcome:
    changes = {name: value for name, value in vars(findings).items() if value}
    restated = outcome.settings.wording.restated
    changes["warnings"] = (*outcome.warnings, *(replace(one, text=restated(one.text)) for one in findings.warnings))
    changes["notes"] = (*outcome.notes, *map(restated, findings.notes))
    groups = zip_longest(outcome.groups, findings.groups, fillvalue=GroupRecord())
    changes["groups"] = tuple(_merged_group(old, new) for old, new in groups)
    return replace(outcome, **changes)


def extended(outcome: Outcome, steps: Iterable[Findings], place: Place) -> Outcome:
    """A failure is part of the outcome, so that what was learnt before it can still be reported.

    `place` goes to an error that has none.
    """
    try:
        for findings in steps:
            outcome = _merged(outcome, findings)
    except PivError as error:
        return replace(outcome, error=error.at(place).worded(outcome.settings.wording))
    return outcome


def in_group(title: str, groups: int, cautions: Iterable[Caution]) -> list[Caution]:
    """They name their group, if there are several."""
    return [caution.after(f"{title}: ") if groups > 1 else caution for caution in cautions]
