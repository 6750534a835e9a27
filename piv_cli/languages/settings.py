"""A problem's settings, with their defaults."""

from dataclasses import field
from typing import Any

from piv_cli.base.conventions import OWN, Conventions
from piv_cli.base.errors import Place
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Name, Names
from piv_cli.base.wording import SIMPLIS, Wording
from piv_cli.estimators.estimate import ITERATIONS
from piv_cli.estimators.methods import DWLS, GLS, GLS_BY_MINIMUM, QUADRATURE, Method, default_method
from piv_cli.languages.problem import Problem
from piv_cli.model.requests import Rotation


@frozen
class Settings:
    method: Method | None = None
    robust: bool = False
    conventions: Conventions = OWN
    analyze_correlations: bool = False
    information: str = "Expected"
    parameterization: str = "Delta"
    missing: str | None = None
    imputation: str | None = None
    imputations: int = 50
    variance_weights: str = "ULS"
    instruments: str = "All"
    spare_instruments: int = 2
    points: int = 0  # of adaptive quadrature
    link: str = "PROBIT"
    factors: int = 0  # exploratory
    fewest_factors: int = 0  # of a range, which `factors` ends
    rotation: Rotation | None = None  # of exploratory factors
    rotates: bool = False  # factors within the model
    groups_by: Name | None = None
    two_level: bool = False
    cluster_sizes: tuple[int, ...] = ()  # of a population, taken in turn
    invariance: str = ""  # a level, or all
    reliability: bool = False
    scores_file: str | None = None
    scores_with: Names = ()
    tables_file: str | None = None
    manuscripts: tuple[tuple[str, Place], ...] = ()  # each file, and the line that names it
    residual_plot: bool = False
    scree_plot: bool = False
    scaling_off: bool = False
    iterations: int = ITERATIONS
    tolerance: float = 1e-8
    admissibility: bool = True
    bootstrap: int = 0
    seed: int = 1
    encoding: str | None = None
    decimals: int = 3
    wide: bool = False
    full: bool = False
    all_tests: bool = False
    residuals: bool = False
    indices: bool = False
    effects: bool = False
    standardized: bool = False
    completely_standardized: bool = False
    lisrel_output: bool = False
    diagram: bool = False
    standardized_diagram: bool = False
    estimate_correlations: bool = False
    score_regressions: bool = False
    saves: tuple[tuple[str, str, Place], ...] = ()  # what the matrix language's OU saves, and in which file
    saved_decimals: int | None = None
    bivariate_tables: bool = False
    omitted: frozenset[str] = frozenset()  # PRELIS's XU, XB, XT and XM
    wording: Wording = SIMPLIS  # of advice
    places: dict[str, Place] = field(default_factory=dict)  # of those that were stated

    def chosen_method(self, ordinal: bool) -> Method:
        if self.points and (self.method is None or self.method.likelihood):
            return QUADRATURE
        if self.method == GLS and self.conventions.own_gls_test:
            return GLS_BY_MINIMUM
        if ordinal and (self.invariance or self.rotates or self.two_level or self.conventions.ordinal_least_squares):
            return self.method or DWLS
        return self.method or default_method(ordinal=ordinal, exploratory=bool(self.factors))


def settings_of(problem: Problem, method: Method | None = None) -> Settings:
    """`method` overrules the problem's."""
    stated: dict[str, Any] = {key: setting.value for key, setting in problem.settings.items()}
    stated |= {"method": method} if method else {}
    if "method" in stated and stated["method"].robust:
        stated["robust"] = True
    if stated.get("conventions", OWN).outer_product:
        stated.setdefault("information", "Outer Product")
    if stated.get("two_level"):
        stated.setdefault("parameterization", "Theta")
    return Settings(
        **stated, wording=problem.wording, places={key: setting.place for key, setting in problem.settings.items()}
    )
