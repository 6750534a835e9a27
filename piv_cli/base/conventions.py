"""`Conventions`: the choices in which programs differ on one model. The formulas read this record."""

from typing import Literal

from piv_cli.base.frozen import frozen


@frozen
class Conventions:
    """The defaults are piv's own."""

    name: str = ""  # of the program, for the report alone
    # The cases and the method, unless they are stated
    continuous_missing: str = "FIML"  # under ML
    ordinal_missing: str = "Listwise"
    ordinal_least_squares: bool = False  # DWLS is the method for ordinal data
    robust_least_squares: bool = False  # DWLS and ULS assume no distribution, even of continuous variables
    scores_for_designs: bool = False  # a survey design turns ML into MLR
    own_gls_test: bool = False  # GLS is tested by its own minimum, and not by the likelihood ratio
    means: Literal["stated", "groups", "always"] = "stated"  # "groups" stands for FIML and clusters too
    weights_across_groups: bool = False  # the program scales weights over all groups, which piv does not follow
    # The moments
    divisor_n: bool = False  # of the covariances, in place of N - 1
    one_less: bool = False  # each group counts n - 1 cases
    outer_product: bool = False  # is the polychorics' information
    # The covariates
    fixed_covariates: bool = False  # their moments are not counted, and the likelihood is conditional on them
    known_covariates: bool = False  # and those moments have no sampling error
    # The standard errors of ML
    observed_information: bool = False
    observed_under_fiml: bool = False
    constraint_curvature: bool = True  # the observed information has that of nonlinear constraints
    sample_weight: bool = False  # Satorra and Bentler's formulas take V from S, and not from the fitted matrix
    # The fit and the standardized solution
    general_jacobian: bool = False  # a difference test is adjusted at the general model's estimates
    baseline_slopes: bool = False  # the independence model leaves the slopes of ordinal variables free
    srmr: Literal["fitted", "sample", "correlations"] = "fitted"  # what puts the residuals on one scale
    whole_deviance: bool = False  # it has the term in 2π
    error_correlations: bool = False  # a standardized error covariance is over the errors' deviations
    geomin: tuple[float, ...] = (0.01,)  # its constant for two factors, three, and so on
    rotated_errors: bool = False  # rotated factors that depend on something have error variances of 1, not variances

    def geomin_constant(self, factors: int) -> float:
        return self.geomin[min(max(factors - 2, 0), len(self.geomin) - 1)]


OWN = Conventions()
LAVAAN = Conventions(
    "lavaan",
    continuous_missing="Listwise",
    ordinal_least_squares=True,
    robust_least_squares=True,
    scores_for_designs=True,
    own_gls_test=True,
    means="groups",
    weights_across_groups=True,
    divisor_n=True,
    one_less=True,
    outer_product=True,
    fixed_covariates=True,
    known_covariates=True,
    observed_under_fiml=True,
    constraint_curvature=False,
    baseline_slopes=True,
    srmr="sample",
    general_jacobian=True,
    whole_deviance=True,
    error_correlations=True,
    geomin=(0.001,),
    rotated_errors=True,
)
MPLUS = Conventions(
    "Mplus",
    ordinal_missing="Pairwise",
    ordinal_least_squares=True,
    robust_least_squares=True,
    scores_for_designs=True,
    own_gls_test=True,
    means="always",
    divisor_n=True,
    outer_product=True,
    fixed_covariates=True,
    observed_information=True,
    observed_under_fiml=True,
    sample_weight=True,
    srmr="correlations",
    general_jacobian=True,
    whole_deviance=True,
    error_correlations=True,
    geomin=(0.0001, 0.001, 0.01),
    rotated_errors=True,
)
PROGRAMS = {"lavaan": LAVAAN, "mplus": MPLUS, "piv": OWN}
