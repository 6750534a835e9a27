"""A problem's equations and their instruments, from the names of its variables alone."""

from piv_cli.analyses.steps.sources import observed_names
from piv_cli.base.errors import InputError, PivError
from piv_cli.data.files import Files
from piv_cli.languages.problem import Problem
from piv_cli.languages.settings import settings_of
from piv_cli.model.building.build import build_model
from piv_cli.model.building.defaults import Scaling
from piv_cli.model.building.explicit import explicit_model
from piv_cli.model.instruments.equations import System, equation_system
from piv_cli.moments.layout import Layout


def implied_system(problem: Problem, files: Files) -> System:
    """Instruments depend on the paths and covariances only, so types and thresholds are set aside."""
    settings = settings_of(problem)
    plan = problem.outline(observed_names(problem, files, settings.encoding))
    layout = Layout.continuous(plan.observed, plan.has_constant)
    if plan.two_level:
        raise InputError("PIV and its instruments do not go with two levels", settings.places["two_level"])
    if plan.rotated:
        cause = "rotated factors have no instruments until the data have chosen their anchors"
        raise InputError(cause, plan.rotated[0].rotation.place)
    try:
        if plan.lisrel:
            return equation_system(explicit_model(plan, layout))
        return equation_system(build_model(plan.without_thresholds(), layout, Scaling(not settings.scaling_off)))
    except PivError as error:
        raise error.at(problem.groups[0].place) from None
