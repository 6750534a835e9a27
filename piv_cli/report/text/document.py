"""The `.out` report: the order of its sections."""

from pathlib import Path

from piv_cli.analyses.outcome import Outcome
from piv_cli.base.errors import PivError, Place
from piv_cli.base.names import quoted
from piv_cli.base.version import VERSION
from piv_cli.inference.residual_correlations import largest_residuals
from piv_cli.inference.result import Result, Solution
from piv_cli.languages.settings import Settings
from piv_cli.report.matrix.document import MatrixSections
from piv_cli.report.text.account import write_account
from piv_cli.report.text.dimensions import write_factor_table
from piv_cli.report.text.equations import write_defined, write_equations, write_standardized
from piv_cli.report.text.extras import write_effects, write_modifications, write_residuals
from piv_cli.report.text.factors import write_factors
from piv_cli.report.text.fit import despite_the_test, write_fit, write_group_fit
from piv_cli.report.text.greek import write_matrices, write_standardized_matrices
from piv_cli.report.text.instruments import write_diagnosis, write_instruments
from piv_cli.report.text.invariance import write_invariance
from piv_cli.report.text.misfit import write_largest_residuals
from piv_cli.report.text.moments import write_moments
from piv_cli.report.text.opening import write_summary
from piv_cli.report.text.page import Page
from piv_cli.report.text.prelis import write_regression, write_saved_matrix, write_two_way_tables
from piv_cli.report.text.quadrature import write_deviance, write_table_fits
from piv_cli.report.text.reliability import write_reliability
from piv_cli.report.text.resampling import write_bootstrap
from piv_cli.report.text.resistance import write_resistance
from piv_cli.report.text.rotations import write_rotations
from piv_cli.report.text.screening import write_screening

_ROLES = {
    "ordinal": "Ordinal variables: ",
    "continuous": "Continuous variables: ",
    "covariate": "Covariates (continuous): ",
}


def page_for(outcome: Outcome) -> Page:
    return Page(outcome.settings.decimals, outcome.settings.wide, outcome.settings.full)


def banner() -> str:
    page = Page()
    page.centred(f"P I V  {VERSION}", "Structural equation models with ordinal data")
    return page.text()


def portable(error: PivError) -> str:
    """The error's text with its file named alone, as a report holds no paths."""
    place = error.place and Place(Path(error.place.file).name, error.place.line, error.place.column, error.place.text)
    text = str(PivError(error.cause, place, error.advice))
    return text.replace(error.place.file, place.file) if error.place and place else text


def write_top(page: Page, outcome: Outcome, file: str) -> None:
    if outcome.error:
        page.block("F_A_T_A_L E_R_R_O_R: no estimates were obtained.", *portable(outcome.error).splitlines())
    faults = [f"The solution is inadmissible. {fault}" for fault in outcome.faults]
    for text in (*faults, *outcome.warnings):
        page.blank()
        page.wrapped(text, "W_A_R_N_I_N_G: ")
    if outcome.lines:
        page.block(f"The following lines were read from file {file}:")
        page.add(*(line.expandtabs(4) for line in outcome.lines))
    page.blank()


def write_data(page: Page, outcome: Outcome) -> None:
    for number, record in enumerate(outcome.groups):
        page.block(record.title)
        page.heading("Data")
        for note in record.notes:
            page.wrapped(note, indent=4)
        for role, label in _ROLES.items():
            if number == 0 and (names := [quoted(name) for name, played in outcome.roles.items() if played == role]):
                page.wrapped(" ".join(names), label, 4)
        for account in (account for account in outcome.accounts if account.group == number):
            write_account(page, account, shared=len(outcome.accounts) < len(outcome.groups))
        if record.screening:
            write_screening(page, record.screening, outcome.settings.omitted)
            if outcome.settings.bivariate_tables and "XB" not in outcome.settings.omitted:
                write_two_way_tables(page, record.screening)
        if outcome.saved:
            write_saved_matrix(page, outcome.saved, outcome.sample_size)
        if outcome.moments and not (outcome.saved and outcome.result):
            write_moments(page, outcome.moments.groups[number], record.spectrum)


def _write_solution(page: Page, settings: Settings, solution: Solution, group: int) -> None:
    (write_matrices if settings.lisrel_output else write_equations)(page, solution, group)
    if settings.standardized or settings.completely_standardized:
        write_standardized_matrices(page, solution, group, completely=False)
    if settings.completely_standardized:
        write_standardized_matrices(page, solution, group, completely=True)
    else:
        write_standardized(page, solution, group)


def _write_estimates(page: Page, outcome: Outcome, result: Result, group: int, matrices: MatrixSections | None) -> None:
    solution, settings = result.solution, outcome.prepared.settings if outcome.prepared else outcome.settings
    assert outcome.method is not None
    robust = "Robust " if settings.robust and not outcome.method.distribution_free else ""
    page.block(outcome.groups[group].title)
    page.block(f"Number of Iterations = {result.iterations}")
    page.block(f"Estimates ({robust}{outcome.method.title})")
    if group == 0:
        page.paragraph(" ".join(outcome.notes))
    if result.exploration:
        write_factors(page, result.exploration)
        if result.integration:
            page.paragraph("The unstandardized estimates follow, in the rotation in which they were found.")
            write_equations(page, solution, group)
        return
    if matrices:
        matrices.write_estimates(group)
    else:
        _write_solution(page, settings, solution, group)
        write_rotations(page, result, group)
    if result.resamples:
        write_bootstrap(page, solution, result.resamples, group)
    if equations := [equation for equation in result.equations if equation.group == group]:
        write_instruments(page, equations, solution.model.layout.names)
    if len(outcome.groups) > 1 and result.fit.groups[group]:
        write_group_fit(page, result.fit.groups[group])


def _write_details(page: Page, outcome: Outcome, result: Result, group: int, matrices: MatrixSections | None) -> None:
    solution = result.solution
    if len(outcome.groups) > 1 and (
        result.residuals
        or result.modifications is not None
        or solution.effects
        or result.integration
        or (matrices and matrices.solutions)
    ):
        page.block(outcome.groups[group].title)
    if result.integration:
        write_table_fits(page, result.integration.tables[group], outcome.settings.residuals or page.full)
    if result.residuals and outcome.moments:
        write_residuals(page, outcome.moments.groups[group], result.residuals[group])
    if matrices:
        matrices.write_details(group)
    elif result.modifications is not None:
        indices = [one for one in result.modifications if one.parameter.group == group]
        write_modifications(page, solution.model, indices, scaled=any(one.index != one.unscaled for one in indices))
    if solution.effects:
        write_effects(page, solution, [effect for effect in solution.effects if effect.group == group])
    if solution.effects and matrices:
        matrices.write_standardized_effects(group)


def _write_result(page: Page, outcome: Outcome, result: Result) -> None:
    if matrices := MatrixSections(page, outcome, result) if result.solution.model.scheme else None:
        matrices.write_specifications()
    for group in range(len(outcome.groups)):
        _write_estimates(page, outcome, result, group, matrices)
    if result.solution.defined and not matrices:
        write_defined(page, result.solution.defined)
    if result.integration:
        write_deviance(page, result.integration, result.fit.indices, result.iterations)
    elif moments := outcome.moments:
        complete, fiml = (
            all(group.plain for group in moments.groups),
            bool(outcome.method and outcome.method.likelihood and moments.incomplete),
        )
        write_fit(page, result, complete, fiml)
        write_largest_residuals(page, largest_residuals(result, moments), len(outcome.groups))
    for group in range(len(outcome.groups)):
        _write_details(page, outcome, result, group, matrices)
    if result.resistance:
        write_resistance(page, result, result.resistance)
    elif result.diagnosis:
        write_diagnosis(page, result.diagnosis, result.equations, len(outcome.groups))
    elif outcome.settings.indices and outcome.method and outcome.method.instrumental:
        page.paragraph(
            "PIV's diagnosis takes the place of modification indices. No equation is "
            f"rejected, so it suggests no change. {despite_the_test(result)}"
        )


def problem_text(outcome: Outcome, file: str) -> str:
    page, top = page_for(outcome), page_for(outcome)
    write_data(page, outcome)
    for regression in outcome.regressions:
        write_regression(page, regression)
    if outcome.factor_table:
        write_factor_table(page, outcome.factor_table)
    if outcome.invariance:
        tester = outcome.method.tested_by if outcome.method else None
        write_invariance(page, outcome.invariance, [group.title for group in outcome.groups], tester)
    if outcome.result:
        _write_result(page, outcome, outcome.result)
    for record, reliability in zip(outcome.groups, outcome.reliability):
        if len(outcome.groups) > 1:
            page.block(record.title)
        write_reliability(page, reliability)
    write_summary(top, outcome, page.lines)
    write_top(top, outcome, file)
    top.lines += page.lines
    return top.text()


def report_text(outcomes: list[Outcome], file: str) -> str:
    """A problem opens with its summary and warnings. With several problems, the very top says which have any."""
    page = Page()
    for number, outcome in enumerate(outcomes if len(outcomes) > 1 else [], 1):
        if outcome.status != "ok":
            page.block(
                f"W_A_R_N_I_N_G: Problem {number} {'failed' if outcome.error else 'has an inadmissible solution'}."
            )
    top = [page.text()] if page.lines else []
    return "\n".join(
        [banner(), *top, ("\n " + "=" * 78 + "\n\n").join(problem_text(outcome, file) for outcome in outcomes)]
    )
