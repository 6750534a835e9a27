"""The table of methods. All that the rest of the program knows of a method is in its row."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from piv_cli.algebra.operators import Symmetric
from piv_cli.base.frozen import frozen
from piv_cli.estimators import least_squares, weights
from piv_cli.estimators.estimate import Controls, Estimate
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.fiml import estimate_ml
from piv_cli.estimators.piv.stages import estimate_piv
from piv_cli.estimators.quadrature.maximize import QuadratureEstimate, estimate_by_quadrature
from piv_cli.estimators.rpiv.solve import estimate_rpiv
from piv_cli.model.parameters import Model
from piv_cli.moments.sample import Moments

Estimator: TypeAlias = Callable[[Model, Evidence, Controls], Estimate | QuadratureEstimate]


@frozen
class Method:
    name: str
    title: str
    estimate: Estimator
    synonyms: tuple[str, ...] = ()
    weight: Callable[[Model, Moments], Symmetric] | None = None  # V, if it just minimizes (s - σ)'V(s - σ)
    # The data and statements that it takes
    integrates: bool = False  # it takes the cases and integrates over the latent variables, and needs no moments
    likelihood: bool = False  # it maximizes one, and so takes incomplete cases whole
    distribution_free: bool = False  # its weight is the inverse of Γ from fourth moments
    instrumental: bool = False  # it takes the statements on instruments, and has a test for each equation
    explores: bool = True  # it can extract exploratory factors
    takes_levels: bool = True  # it can fit a two-level model
    resistant: bool = False  # it distrusts the moments that misfit, judging each item by the factors that it measures
    # What its tests rest on
    robust: bool = False  # it implies Robust Estimation
    by_scores: bool = False  # its sandwich and its scaled test come from the cases' scores, also for complete data
    shifted: bool = False  # its scaled test is shifted too
    normal_theory: bool = False  # C1 leads, in place of T_SS
    minimizes: bool = True  # the fit function whose value is tested
    tested_by: "Method | None" = (
        None  # its own fit leaves misfit in the residuals on purpose, and is no ground for tests
    )
    fit_weight: Callable[[Moments], Symmetric] | None = None  # for GFI, if that is not the weight used in fitting

    def inverts_gamma(self, controls: Controls) -> bool:
        second_stage = weights.VARIANCE_WEIGHTS[controls.variance_weights]
        return self.distribution_free or (self.instrumental and second_stage is weights.fully_weighted)


PIV = Method(
    "PIV",
    "Polychoric Instrumental Variables",
    estimate_piv,
    ("IV", "TS", "TSLS", "2SLS", "MIIV", "Instrumental Variables", "Two Stage Least Squares"),
    instrumental=True,
    explores=False,
    takes_levels=False,
    minimizes=False,
)
ULS = Method(
    "ULS",
    "Unweighted Least Squares",
    least_squares.estimate_uls,
    ("UL", "ULSMV"),
    weight=weights.unweighted_for,
    fit_weight=weights.unweighted,
)
DWLS = Method(
    "DWLS",
    "Diagonally Weighted Least Squares",
    least_squares.estimate_dwls,
    ("DW", "WLSMV"),
    weight=least_squares.dwls_weight,
)
RPIV = Method("RPIV", "Resistant PIV", estimate_rpiv, explores=False, minimizes=False, tested_by=DWLS, resistant=True)
WLS = Method(
    "WLS",
    "Weighted Least Squares",
    least_squares.estimate_wls,
    ("WL", "ADF", "Generally Weighted Least Squares"),
    weight=weights.fully_weighted,
    distribution_free=True,
)
ML = Method("ML", "Maximum Likelihood", estimate_ml, likelihood=True, normal_theory=True)
MLM = replace(ML, name="MLM", robust=True)
MLMV = replace(MLM, name="MLMV", shifted=True)
MLR = replace(MLM, name="MLR", by_scores=True)
GLS = Method(
    "GLS",
    "Generalized Least Squares",
    least_squares.estimate_gls,
    ("GL", "Generalised Least Squares"),
    takes_levels=False,
    normal_theory=True,
)
GLS_BY_MINIMUM = replace(GLS, normal_theory=False)  # tested by its own fit function
QUADRATURE = Method(
    "ML", "Maximum Likelihood by Adaptive Quadrature", estimate_by_quadrature, integrates=True, likelihood=True
)

# Those that have a name of their own. $ADAPQ turns ML into QUADRATURE.
METHODS = (PIV, RPIV, ULS, DWLS, WLS, ML, MLM, MLMV, MLR, GLS)


def _squeezed(text: str) -> str:
    return re.sub(r"[\s-]", "", text).upper().removesuffix("S")


_SPELLINGS = {
    _squeezed(text): method for method in METHODS[::-1] for text in (method.name, method.title, *method.synonyms)
}  # of several with one title, the first


def find_method(text: str) -> Method | None:
    return _SPELLINGS.get(_squeezed(text))


def default_method(*, ordinal: bool, exploratory: bool) -> Method:
    if not ordinal:
        return ML
    return ULS if exploratory else PIV
