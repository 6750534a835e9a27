"""A model's tests and fit indices. Those of RPIV are the ones of DWLS's fit of the same model."""

from piv_cli.algebra.chisquare import Test, Unavailable
from piv_cli.base.errors import EstimationError
from piv_cli.base.frozen import frozen
from piv_cli.estimators.estimate import Controls, Estimate
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.methods import Method
from piv_cli.inference.fit.indices import Fit, fit_indices
from piv_cli.inference.fit.tests import Wanted, model_tests
from piv_cli.inference.sampling import Sampling
from piv_cli.model.parameters import Model


@frozen
class Failure:
    method: Method
    cause: str

    @property
    def reason(self) -> str:
        return f"the fit is judged by {self.method.name}, which gives no estimates: {self.cause}"


def fit_for_tests(method: Method, model: Model, evidence: Evidence, controls: Controls) -> Sampling | Failure:
    """The fit on which the tests of this method rest."""
    tester = method.tested_by or method
    try:
        estimate = tester.estimate(model, evidence, controls)
    except EstimationError as error:
        return Failure(tester, error.cause)
    assert isinstance(estimate, Estimate)
    return Sampling(tester, estimate, evidence.moments)


def judged(tested: Sampling | Failure, groups: int, wanted: Wanted) -> tuple[dict[str, Test], Fit]:
    if isinstance(tested, Failure):
        tests: dict[str, Test] = dict.fromkeys(("T_S", "T_A", "T_SS"), Unavailable(tested.reason))
        return tests, Fit("T_SS", {}, [{} for _ in range(groups)])
    tests = model_tests(tested, wanted)
    return tests, fit_indices(tested, tests)


def without_likelihood_ratio(tests: dict[str, Test]) -> dict[str, Test]:
    """RPIV has no C1, and programs that read its JSON rely on the reason being there."""
    if "C1" not in tests:
        return tests
    return tests | {
        "C1": Unavailable("it is a chi-square only at estimates that maximize the likelihood, or nearly so")
    }
