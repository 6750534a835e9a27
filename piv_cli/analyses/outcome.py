"""`Outcome`: all that is known about one problem when its run ends, however far it got."""

from dataclasses import dataclass, field

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import PivError
from piv_cli.data.sample import Sample
from piv_cli.inference.result import Result
from piv_cli.languages.settings import Settings
from piv_cli.moments.sample import Moments
from piv_cli.screening.continuous import Spectrum
from piv_cli.screening.screen import Screening


@dataclass
class GroupRecord:
    title: str
    notes: list[str] = field(default_factory=list)  # how its data were read and chosen
    screening: Screening | None = None
    spectrum: Spectrum | None = None


@dataclass(frozen=True)
class SavedMatrix:
    """What PRELIS computes for OU, and can save."""

    names: tuple[str, ...]
    matrix: Array
    correlations: bool
    means: Array
    deviations: Array
    thresholds: dict[str, Array]
    gamma: Array | None


@dataclass
class Outcome:
    title: str
    lines: list[str]
    settings: Settings
    warnings: list[str] = field(default_factory=list)
    groups: list[GroupRecord] = field(default_factory=list)
    method: str | None = None
    roles: dict[str, str] = field(default_factory=dict)  # ordinal, continuous or covariate
    notes: list[str] = field(default_factory=list)  # how the estimates and their standard errors were got
    sample_size: int | None = None
    samples: list[Sample] = field(default_factory=list)
    moments: Moments | None = None
    saved: SavedMatrix | None = None
    result: Result | None = None
    error: PivError | None = None

    @property
    def faults(self) -> list[str]:
        return self.result.solution.faults if self.result else []

    @property
    def status(self) -> str:
        return "failed" if self.error else "inadmissible" if self.faults else "ok"

    def exit_code(self, lenient: bool = False) -> int:
        if self.error:
            return self.error.exit_code
        return 4 if self.faults and self.settings.admissibility and not lenient else 0
