"""The pictures that a problem asks for. The code that draws them is loaded only if they are drawn."""

from collections.abc import Iterator, Sequence

from piv_cli.analyses.outcome import Outcome
from piv_cli.report.document import Figure

_STANDARDIZED = (
    "The completely standardized solution. Short arrows give error variances, and an arc between dependent variables "
    "the covariance of their errors. * P < .05, ** P < .01, *** P < .001."
)


def diagram(outcomes: Sequence[Outcome]) -> Iterator[Figure]:
    def draw() -> str | None:
        from piv_cli.report.diagram.svg import diagram_svg

        return diagram_svg(outcomes)

    if any(outcome.settings.diagram and outcome.result for outcome in outcomes):
        is_standardized = any(outcome.settings.standardized_diagram for outcome in outcomes)
        yield Figure("diagram", "Path Diagram", draw, _STANDARDIZED if is_standardized else "")


def heat_map(outcomes: Sequence[Outcome]) -> Iterator[Figure]:
    def draw() -> str | None:
        from piv_cli.report.diagram.heatmap import residuals_svg

        return residuals_svg(outcomes)

    if any(one.settings.residual_plot and one.result and not one.result.integration for one in outcomes):
        yield Figure("heat-map", "Residual Correlations", draw)


def scree_plot(outcomes: Sequence[Outcome]) -> Iterator[Figure]:
    def draw() -> str | None:
        from piv_cli.report.diagram.scree import scree_svg

        return scree_svg(outcomes)

    if any(outcome.factor_table for outcome in outcomes):
        yield Figure("scree-plot", "Scree Plot", draw)
