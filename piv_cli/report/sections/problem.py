"""The document of one problem: the order of its sections."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from piv_cli.analyses.outcome import Outcome
from piv_cli.base.cautions import Caution
from piv_cli.base.levels import LEVELS, Level
from piv_cli.inference.exploration.rotated import RotatedResult
from piv_cli.inference.fit.residual_correlations import largest_residuals
from piv_cli.inference.measurement.reliability import Reliability
from piv_cli.inference.result import Result, Solution
from piv_cli.languages.settings import Settings
from piv_cli.report.document import (
    Block,
    Cautions,
    Document,
    Failure,
    Lines,
    Paragraph,
    Section,
    Verbatim,
    group_section,
)
from piv_cli.report.labels import portable
from piv_cli.report.levels import by_level, reliability_at
from piv_cli.report.numbers import Phrase, count, joined
from piv_cli.report.sections import figures
from piv_cli.report.sections.data.moments import moment_blocks
from piv_cli.report.sections.data.prelis import regression_section, saved_matrix, two_way_tables
from piv_cli.report.sections.data.reading import account_of_rows, reading
from piv_cli.report.sections.data.screening import screening_blocks
from piv_cli.report.sections.diagnosis.instrumental import instrumental_diagnosis
from piv_cli.report.sections.diagnosis.resistance import resistance_blocks
from piv_cli.report.sections.estimates.bootstrap import bootstrap_section
from piv_cli.report.sections.estimates.effects import effects_section
from piv_cli.report.sections.estimates.equations import defined_parameters, equation_blocks, standardized_list
from piv_cli.report.sections.estimates.greek import greek_matrices, standardized_matrices
from piv_cli.report.sections.estimates.instruments import instrument_blocks
from piv_cli.report.sections.exploration.dimensions import dimensions_section
from piv_cli.report.sections.exploration.factors import exploration_blocks, rotation_blocks
from piv_cli.report.sections.fit.modifications import modifications_section
from piv_cli.report.sections.fit.quadrature import deviance_section, table_fits
from piv_cli.report.sections.fit.residuals import largest_correlations, residuals_section
from piv_cli.report.sections.fit.tests import despite_the_test, fit_blocks, group_fit, wald_section
from piv_cli.report.sections.levels import fit_of_levels, level_section, moments_of_levels, residuals_of_level
from piv_cli.report.sections.matrices.order import MatrixSections
from piv_cli.report.sections.measurement.invariance import invariance_section
from piv_cli.report.sections.measurement.reliability import reliability_section
from piv_cli.report.sections.summary import summary_of


@dataclass(frozen=True, kw_only=True)
class Parts:
    """In the order of the `.out` report."""

    opening: Sequence[Block]
    input: Sequence[Block]
    data: Sequence[Block]
    regressions: Sequence[Block]
    dimensions: Sequence[Block]
    invariance: Sequence[Block]
    specifications: Sequence[Block] = ()
    estimates: Sequence[Block] = ()
    diagram: Sequence[Block] = ()
    defined: Sequence[Block] = ()
    fit: Sequence[Block] = ()
    details: Sequence[Block] = ()
    diagnosis: Sequence[Block] = ()
    scales: Sequence[Block]


def _opening(outcome: Outcome) -> Iterator[Block]:
    yield summary_of(outcome)
    if outcome.error:
        yield Failure(portable(outcome.error).splitlines())
    faults = [fault.after("The solution is inadmissible. ") for fault in outcome.faults]
    yield Cautions([*faults, *outcome.warnings])


def _input(outcome: Outcome, file: str) -> Iterator[Block]:
    if outcome.lines:
        yield Section("input", f"The following lines were read from file {file}:", [Verbatim(outcome.lines)], "run-in")


def _data(outcome: Outcome, group: int) -> Iterator[Block]:
    record, settings = outcome.groups[group], outcome.settings
    yield reading(record.notes, {} if group else outcome.roles)
    for account in outcome.accounts:
        if account.group == group:
            yield account_of_rows(account, shared=len(outcome.accounts) < len(outcome.groups))
    if record.screening:
        yield from screening_blocks(record.screening, settings.omitted, settings.full)
        if settings.bivariate_tables and "XB" not in settings.omitted:
            yield from two_way_tables(record.screening, settings.full)
    if outcome.saved:
        yield from saved_matrix(outcome.saved, outcome.sample_size or 0)
    if outcome.moments and settings.two_level:
        yield from moments_of_levels(outcome.moments.groups[group], group)
    elif outcome.moments and not (outcome.saved and outcome.result):
        yield from moment_blocks(outcome.moments.groups[group], record.spectrum)


def _solution(settings: Settings, solution: Solution, group: int) -> Iterator[Block]:
    yield from (greek_matrices if settings.lisrel_output else equation_blocks)(solution, group)
    if settings.standardized or settings.completely_standardized:
        yield standardized_matrices(solution, group, completely=False)
    if settings.completely_standardized:
        yield standardized_matrices(solution, group, completely=True)
    else:
        yield standardized_list(solution, group)


class _Results:
    def __init__(self, outcome: Outcome, result: Result) -> None:
        assert outcome.method is not None
        self.outcome = outcome
        self.result = result
        self.method = outcome.method
        self.settings = outcome.prepared.settings if outcome.prepared else outcome.settings
        self.groups = len(outcome.groups)
        self.matrices = MatrixSections(outcome, result) if result.solution.model.lisrel else None
        self.levels = by_level(result)

    def of_solution(self, result: Result, group: int) -> Iterator[Block]:
        solution = result.solution
        yield from self.matrices.estimates(group) if self.matrices else _solution(self.settings, solution, group)
        if isinstance(result, RotatedResult):
            yield from rotation_blocks(result, group)
        if result.resamples:
            yield bootstrap_section(solution, result.resamples, group)

    def estimates(self, group: int) -> Iterator[Block]:
        result, solution = self.result, self.result.solution
        if group == 0:
            yield Paragraph(" ".join(self.outcome.notes))
        if result.exploration:
            yield from exploration_blocks(result.exploration)
            if result.integration:
                yield Paragraph("The unstandardized estimates follow, in the rotation in which they were found.")
                yield from equation_blocks(solution, group)
            return
        for level, own in self.levels.items():
            yield level_section(level, self.of_solution(own, group))
        if not self.levels:
            yield from self.of_solution(result, group)
        equations = [equation for equation in result.equations if equation.group == group]
        if equations:
            yield from instrument_blocks(equations, solution.model.layout.names, self.settings.full)
        if self.groups > 1 and result.fit.groups[group]:
            yield group_fit(result.fit.groups[group])

    def group_estimates(self, group: int) -> Section:
        robust = "Robust " if self.settings.robust and not self.method.distribution_free else ""
        blocks: list[Block] = [
            Lines([Phrase("Number of Iterations = ", count(self.result.iterations))]),
            Section("solution", f"Estimates ({robust}{self.method.title})", list(self.estimates(group)), "run-in"),
        ]
        return group_section(group, self.outcome.groups[group].title, blocks)

    def fit(self) -> Iterator[Block]:
        result, moments = self.result, self.outcome.moments
        if result.integration:
            yield deviance_section(result.integration, result.fit.indices, result.iterations)
        elif moments:
            is_complete = all(group.plain for group in moments.groups)
            yield from fit_blocks(result, is_complete, fiml=self.method.likelihood and bool(moments.incomplete))
            if result.levels:
                yield fit_of_levels(result)
            pairs = largest_residuals(result, moments)
            if pairs:
                yield largest_correlations(pairs, self.groups)
        yield from figures.heat_map([self.outcome])

    def details_of_levels(self, group: int) -> Iterator[Block]:
        for level, own in self.levels.items():
            blocks = list(self.details(own, group, level))
            if blocks:
                yield level_section(level, blocks)

    def details(self, result: Result, group: int, level: Level | None = None) -> Iterator[Block]:
        solution, full = result.solution, self.settings.full
        if result.integration:
            yield from table_fits(result.integration.tables[group], self.settings.residuals or full)
        if result.residuals and level:
            yield residuals_of_level(self.result.solution.model.layout, result.residuals[group], level, full)
        elif result.residuals and self.outcome.moments:
            yield residuals_section(self.outcome.moments.groups[group], result.residuals[group], full)
        if self.matrices:
            yield from self.matrices.details(group)
        elif result.modifications is not None:
            own = [one for one in result.modifications if one.parameter.group == group]
            yield modifications_section(solution.model, own, full)
        if solution.effects:
            yield effects_section(solution, [effect for effect in solution.effects if effect.group == group])
        if solution.effects and self.matrices:
            yield from self.matrices.standardized_effects(group)

    def group_details(self, group: int) -> Section:
        result = self.result
        has_tables = result.residuals or result.modifications is not None or result.solution.effects
        is_titled = self.groups > 1 and (
            has_tables or result.integration or (self.matrices and self.matrices.solutions)
        )
        blocks = self.details_of_levels(group) if self.levels else self.details(result, group)
        return group_section(group, self.outcome.groups[group].title if is_titled else None, blocks)

    def diagnosis(self) -> Iterator[Block]:
        result = self.result
        if result.resistance:
            yield from resistance_blocks(result, result.resistance, self.settings.full)
        elif result.diagnosis:
            yield instrumental_diagnosis(result.diagnosis, result.equations, self.groups, self.settings.full)
        elif self.settings.indices and self.method.instrumental:
            text = (
                "PIV's diagnosis takes the place of modification indices. No equation is rejected, so it suggests no "
                "change."
            )
            yield Paragraph(joined(" ", [text, despite_the_test(result)]))

    def defined(self) -> Iterator[Block]:
        solution = self.result.solution
        if solution.defined and not self.matrices:
            yield defined_parameters(solution.defined)
        if solution.wald:
            yield wald_section(solution.wald, [one.text for one in solution.model.formulas.hypotheses])

    def added_to(self, parts: Parts) -> Parts:
        groups = range(self.groups)
        return replace(
            parts,
            specifications=[self.matrices.specifications()] if self.matrices else [],
            estimates=[Section("estimates", None, list(map(self.group_estimates, groups)))],
            diagram=list(figures.diagram([self.outcome])),
            defined=list(self.defined()),
            fit=list(self.fit()),
            details=[Section("details", None, list(map(self.group_details, groups)))],
            diagnosis=list(self.diagnosis()),
        )


def _dimensions(outcome: Outcome) -> Iterator[Block]:
    if outcome.factor_table:
        yield dimensions_section(outcome.factor_table, outcome.settings.full)
        yield from figures.scree_plot([outcome])


def _invariance(outcome: Outcome, titles: list[str]) -> Iterator[Block]:
    if outcome.invariance:
        tester = outcome.method.tested_by if outcome.method else None
        yield invariance_section(outcome.invariance, titles, tester, outcome.settings.full)


def _reliability(outcome: Outcome, reliability: Reliability) -> Iterator[Block]:
    if not outcome.settings.two_level:
        yield reliability_section(reliability)
        return
    for level in LEVELS:
        own = reliability_at(reliability, level)
        if own.scales:
            yield Section(level, None, [reliability_section(own, level)])


def _scales(outcome: Outcome, titles: list[str]) -> Iterator[Block]:
    groups = [
        group_section(group, titles[group] if len(titles) > 1 else None, _reliability(outcome, reliability))
        for group, reliability in enumerate(outcome.reliability)
    ]
    if groups:
        yield Section("scales", None, groups)


def parts_of(outcome: Outcome, file: str) -> Parts:
    titles = [record.title for record in outcome.groups]
    data = [group_section(group, title, _data(outcome, group)) for group, title in enumerate(titles)]
    parts = Parts(
        opening=list(_opening(outcome)),
        input=list(_input(outcome, file)),
        data=[Section("data", None, data)],
        regressions=[regression_section(number, one) for number, one in enumerate(outcome.regressions, 1)],
        dimensions=list(_dimensions(outcome)),
        invariance=list(_invariance(outcome, titles)),
        scales=list(_scales(outcome, titles)),
    )
    return _Results(outcome, outcome.result).added_to(parts) if outcome.result else parts


def problem_document(outcome: Outcome, file: str) -> Document:
    blocks = [block for part in vars(parts_of(outcome, file)).values() for block in part]
    return Document(blocks, outcome.settings.decimals, outcome.settings.wide)


def preface(outcomes: Sequence[Outcome]) -> Document | None:
    """With several problems, the very top of the report says which have no sound estimates."""
    cautions = []
    for number, outcome in enumerate(outcomes, 1):
        if outcome.error:
            cautions.append(Caution("estimation", f"Problem {number} failed."))
        elif outcome.faults:
            cautions.append(Caution("inadmissible", f"Problem {number} has an inadmissible solution."))
    return Document([Cautions(cautions)]) if cautions and len(outcomes) > 1 else None
