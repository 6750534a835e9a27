"""The sentences on what was analysed: the cases, their missing values and design, and the moments."""

from collections.abc import Iterator

import numpy as np

from piv_cli.analyses.outcome import Outcome, Prepared
from piv_cli.base.errors import counted, listing
from piv_cli.base.levels import LEVELS, part_name
from piv_cli.base.names import Namespace
from piv_cli.data.sample import show_code
from piv_cli.report.sections.manuscript.sources import Citations

MOST_GROUPS = 8  # that are named with their sizes


def group_names(outcome: Outcome) -> list[str]:
    titles = [group.title.strip() for group in outcome.groups]
    return [title if title.casefold() not in ("", "group") else f"Group {k}" for k, title in enumerate(titles, 1)]


def _losses(outcome: Outcome, prepared: Prepared) -> list[str]:
    is_listwise = prepared.cases is None or prepared.cases.treatment == "Listwise"
    incomplete = "had missing values (listwise deletion)" if is_listwise else "had no answers"
    if not is_listwise and (prepared.evidence.layout.covariates or prepared.evidence.layout.given):
        incomplete += "" if prepared.settings.imputation else " or lacked a covariate"
    counts = {
        "did not meet the conditions of selection": sum(account.not_selected for account in outcome.accounts),
        "had no value of the grouping variable": sum(account.no_group for account in outcome.accounts),
        "had a weight of 0": sum(account.zero_weight for account in outcome.accounts),
        incomplete: sum(account.incomplete for account in outcome.accounts),
    }
    return [f"{count} {what}" for what, count in counts.items() if count]


def _cases(outcome: Outcome, prepared: Prepared) -> Iterator[str]:
    cases = counted(outcome.sample_size or 0, "case")
    losses = _losses(outcome, prepared)
    if not prepared.data:
        yield f"The analysis rests on summary statistics of {cases}."
    elif losses:
        total = sum(account.cases for account in outcome.accounts)
        yield f"Of the {total} cases in the data, {listing(losses)}. These were left out, and {cases} were analysed."
    else:
        yield f"All {cases} in the data were analysed."
    if prepared.data and prepared.data[0].group.frequency:
        yield f"Each row of the data stood for as many cases as {prepared.data[0].group.frequency.text} gives."
    elif any(account.repeated for account in outcome.accounts):
        yield "These numbers count a case once for each group that it is in, and the groups are not independent."
    sizes = [sample.cases for sample in prepared.evidence.samples]
    sizes = sizes or [group.cases for group in prepared.evidence.moments.groups]
    if len(sizes) > MOST_GROUPS:
        yield f"They form {len(sizes)} groups, of {min(sizes)} to {max(sizes)} cases."
    elif len(sizes) > 1:
        named = [f"{name} ({counted(size, 'case')})" for name, size in zip(group_names(outcome), sizes)]
        yield f"They form {len(sizes)} groups: {listing(named)}."


def _recodings(prepared: Prepared) -> Iterator[str]:
    """Of the variables that are analysed."""
    recoded = []
    for data in prepared.data:
        for names, changes in data.group.recodes:
            used = [name for name in Namespace(data.names).each(names, ("ALL",)) if name in prepared.plan.columns]
            pairs = [f"{show_code(old)} to {show_code(new)}" for old, new in changes.items() if old != new]
            if used and pairs:
                recoded.append(f"{listing(used)} ({', '.join(pairs)})")
    if recoded:
        yield f"The answers were recoded for {'; '.join(dict.fromkeys(recoded))}."


def _missing_values(outcome: Outcome, prepared: Prepared, cite: Citations) -> Iterator[str]:
    treatment = prepared.cases.missing if prepared.cases else None
    if treatment is None:
        return
    incomplete = sum(int((~sample.seen().all(axis=0)).sum()) for sample in prepared.evidence.samples)
    opening = f"Of those analysed, {incomplete} had missing values"
    if treatment == "Pairwise":
        yield (
            f"{opening}. Each statistic used all cases that had its variables (pairwise deletion), which assumes "
            "values missing completely at random."
        )
    elif treatment == "Imputation":
        yield (
            f"{opening}, which were imputed {prepared.settings.imputations} times under a normal model "
            f"{cite('imputation')}, assuming values missing at random. The moments were pooled over the imputations, "
            "and the model was fitted once."
        )
    else:
        what = "They were used" if outcome.method and outcome.method.likelihood else "The moments were estimated"
        yield (
            f"{opening}. {what} by full-information maximum likelihood {cite('fiml')}, which assumes values missing "
            "at random."
        )


def _design(outcome: Outcome, cite: Citations) -> Iterator[str]:
    designs = [group.screening.design for group in outcome.groups if group.screening and group.screening.design]
    if not designs:
        return
    kinds = {"weight": "sampling weights", "cluster": "clusters", "stratum": "strata"}
    if len(designs) == 1:
        kinds |= {"cluster": counted(designs[0].clusters, "cluster"), "stratum": f"{designs[0].strata} strata"}
    parts = [f"{kinds[role]} ({name})" for role, name in designs[0].variables.items()]
    yield f"The analysis took account of the {listing(parts)} of the survey design {cite('design')}."


def _levels(outcome: Outcome, prepared: Prepared) -> Iterator[str]:
    each = [group.screening.clusters for group in outcome.groups if group.screening and group.screening.clusters]
    if not each:
        return
    plan = prepared.plan
    least, most = min(one.sizes[0] for one in each), max(one.sizes[2] for one in each)
    sizes = f"{least} to {most} cases" if least < most else f"{least} cases each"
    yield (
        f"The cases lie in {sum(one.count for one in each)} clusters ({each[0].variable}) of {sizes}, and the model "
        "has two levels, with random intercepts."
    )
    if any(len(plan.parts_of(name)) > 1 for name in plan.columns):
        yield "A variable that is in both levels' models was split into latent within and between parts."
    for level, where in zip(LEVELS, ("at the within level, and not centred", "at the between level")):
        own = [name for name in plan.columns if plan.parts_of(name) == [part_name(name, level)]]
        if own:
            yield f"{listing(own)} {'was' if len(own) == 1 else 'were'} only {where}."


def ordinal_names(outcome: Outcome) -> list[str]:
    return [name for name, role in outcome.roles.items() if role == "ordinal"]


def _of_ordinal_cases(outcome: Outcome, prepared: Prepared, cite: Citations) -> str:
    layout = prepared.evidence.layout
    ordinal = len(ordinal_names(outcome))
    continuous = layout.responses - ordinal
    moments = ["their thresholds" if ordinal > 1 else "its thresholds"]
    if ordinal > 1:
        name = "tetrachoric" if max(layout.thresholds) == 1 else "polychoric"
        moments.append(f"their {name} correlations {cite('polychoric')}")
    if continuous:
        others = counted(continuous, "continuous variable")
        moments += [f"the polyserial correlations {cite('polyserial')} with {others}", "the moments of the latter"]
    text = (
        f"The analysis treated {counted(ordinal, 'variable')} as ordinal, with "
        f"underlying normal variables, and the model was fitted to {listing(moments)}"
    )
    if layout.covariates:
        text += f", all given {listing(layout.names[layout.responses :])} {cite('covariates')}"
    if prepared.settings.factors:
        return f"{text}."
    return f"{text}, in the {prepared.settings.parameterization.lower()} parameterization."


def _of_two_levels(outcome: Outcome, prepared: Prepared, cite: Citations) -> str:
    ordinal, layout = len(ordinal_names(outcome)), prepared.evidence.layout
    if not ordinal:
        what = "cases' values" if prepared.method.likelihood else "means and the within and between covariances"
        return f"The model was fitted to the {what} of {counted(len(outcome.roles), 'continuous variable')}."
    covariates = [prepared.plan.own_name(name) for name in layout.names[layout.responses :]]
    given = f", given {listing(covariates)}," if covariates else ""
    return (
        f"The analysis treated {counted(ordinal, 'variable')} as ordinal, with underlying normal variables, in the "
        f"{prepared.settings.parameterization.lower()} parameterization. The thresholds and the moments of both "
        f"levels{given} were estimated by maximum likelihood, for each variable and then for each pair "
        f"{cite('two_levels')}, and the model was fitted to those."
    )


def _moments(outcome: Outcome, prepared: Prepared, cite: Citations) -> Iterator[str]:
    ordinal = len(ordinal_names(outcome))
    continuous = sum(role == "continuous" for role in outcome.roles.values())
    if prepared.plan.two_level:
        yield _of_two_levels(outcome, prepared, cite)
    elif prepared.method.integrates:
        link = prepared.settings.link.lower().replace("cll", "complementary loglog")
        text = f"The analysis treated {counted(ordinal, 'variable')} as ordinal, with the {link} link"
        yield f"{text}, and {continuous} as continuous." if continuous else f"{text}."
    elif prepared.method.likelihood and prepared.cases and prepared.cases.missing == "FIML":
        yield f"The model was fitted to the cases' values of {counted(len(outcome.roles), 'continuous variable')}."
    elif ordinal and prepared.data:
        yield _of_ordinal_cases(outcome, prepared, cite)
    else:
        is_unit = all(np.allclose(np.diagonal(group.matrix), 1) for group in prepared.evidence.moments.groups)
        matrix = (
            "correlations"
            if prepared.settings.analyze_correlations or (is_unit and not prepared.data)
            else "covariances"
        )
        means = "means and " if prepared.plan.has_constant else ""
        kind = "variable" if ordinal or not prepared.data else "continuous variable"
        text = f"The model was fitted to the {means}{matrix} of {counted(len(outcome.roles), kind)}"
        yield f"{text}, {ordinal} of them ordinal." if ordinal else f"{text}."


def sample_sentences(outcome: Outcome, prepared: Prepared, cite: Citations) -> Iterator[str]:
    yield from _cases(outcome, prepared)
    yield from _recodings(prepared)
    yield from _missing_values(outcome, prepared, cite)
    yield from _design(outcome, cite)
    yield from _levels(outcome, prepared)
    yield from _moments(outcome, prepared, cite)
