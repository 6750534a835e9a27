"""The bootstrap's section."""

from piv_cli.inference.parameters import Value
from piv_cli.inference.resampling import Resamples
from piv_cli.inference.result import Solution
from piv_cli.model.parameters import Parameter
from piv_cli.report.text.page import Page


def parameter_label(kind: str, lhs: str, rhs: str | int | None) -> str:
    if kind == "covariance":
        return f"Var({lhs})" if lhs == rhs else f"Cov({lhs}, {rhs})"
    return {"path": f"{rhs} -> {lhs}", "intercept": f"CONST -> {lhs}", "threshold": f"TH{rhs}_{lhs}"}[kind]


def grouped_label(parameter: Parameter, groups: int) -> str:
    label = parameter_label(parameter.kind, parameter.lhs, parameter.rhs)
    return f"{label} [{parameter.group + 1}]" if groups > 1 else label


def write_bootstrap(page: Page, solution: Solution, resamples: Resamples, group: int) -> None:
    def cells(value: Value) -> list[str]:
        return list(map(page.estimate, (value.estimate, value.se, *(value.interval or ()))))

    page.heading("Bootstrap Standard Errors and 95% Percentile Intervals")
    page.paragraph(
        f"{len(resamples.estimates)} of {resamples.requested} resamples gave estimates. {resamples.inadmissible} of "
        "those are inadmissible, and are kept. The variance of a dependent variable is that of its error."
    )
    heads, parameters = (
        ("Estimate", "Standerr", "Lower", "Upper"),
        [r for r in solution.parameters if r.parameter.group == group and r.value.interval],
    )
    rows = [
        [
            parameter_label(r.parameter.kind, r.parameter.lhs, r.parameter.rhs),
            *cells(r.value),
            page.estimate(r.analytic_se),
        ]
        for r in parameters
    ]
    page.table(("Parameter", *heads, "Analytic\nStanderr"), rows)
    chained = [
        (e, e.indirect) for e in solution.effects or [] if e.group == group and e.indirect and e.indirect.interval
    ]
    if chained:
        rows = [
            [f"{e.rhs} -> {e.lhs}", kind, *cells(value)]
            for e, indirect in chained
            for kind, value in (("indirect", indirect), ("total", e.total))
        ]
        page.table(("Effect", "Kind", *heads), rows, (0, 1))
