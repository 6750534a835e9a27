"""The cases of a two-level problem: what it cannot have, the variables of its clusters, and cautions on those."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.steps.design import design_variables
from piv_cli.analyses.steps.sources import GroupData
from piv_cli.base.errors import InputError, counted, listing
from piv_cli.base.levels import part_name
from piv_cli.base.names import quoted
from piv_cli.data.sample import Sample, show_code
from piv_cli.estimators.methods import Method
from piv_cli.languages.settings import Settings
from piv_cli.model.outline import Outline
from piv_cli.screening.clusters import ClusterSummary

FEW_CLUSTERS = 50
NOTABLE_SHARE = 0.05  # an intraclass correlation that a model should not ignore
_ROUNDING = 1e-9  # of its standard deviation, by which a cluster's value may differ from case to case
_SURVEY = "For a model of one level under the survey design, remove Within and Between."


def check_settings(settings: Settings) -> None:
    """What two levels cannot have, whatever the data."""
    for key, name, advice in (
        ("points", "$ADAPQ", "Use Method: DWLS, which integrates over the clusters for each pair of variables."),
        ("imputation", "Multiple Imputation", "Use Missing Values: Pairwise, or FIML for continuous data."),
        ("scores_file", "Factor Scores to File", "Remove this line."),
        ("analyze_correlations", "Analyze Correlations", "Remove it, and read the completely standardized solution."),
    ):
        if key in settings.places and getattr(settings, key):
            raise InputError(f"{name} does not go with two levels", settings.places[key], advice)


def check_method(method: Method, ordinal: bool, settings: Settings) -> None:
    place = settings.places.get("method", settings.places["two_level"])
    if not method.takes_levels:
        advice = f"Use Method: {'DWLS' if ordinal else 'ML'}, or RPIV."
        raise InputError(f"{method.name} does not go with two levels", place, advice)
    if method.likelihood and ordinal:
        advice = "Use Method: DWLS. Or take the answers as numbers, with Continuous: All."
        raise InputError(f"{method.name} with two levels is for continuous variables only", place, advice)
    if settings.missing == "Pairwise" and not ordinal:
        advice = "Write Missing Values: FIML, which uses every value."
        raise InputError("Pairwise with two levels is for ordinal data", settings.places["missing"], advice)
    if settings.missing == "FIML" and ordinal:
        advice = "Write Missing Values: Pairwise."
        raise InputError("FIML with two levels is for continuous variables only", settings.places["missing"], advice)


def check_design(loaded: list[GroupData], plan: Outline, settings: Settings) -> None:
    place = settings.places["two_level"]
    if loaded[0].table is None:
        raise InputError("a two-level model needs raw data, and not a matrix", place)
    named = design_variables(loaded)[0]
    for role in ("weight", "stratum"):
        if role in named:
            stated = [data.group.design[role].place for data in loaded if role in data.group.design]
            raise InputError(f"{role.title()} does not go with two levels", stated[0] if stated else place, _SURVEY)
    if "cluster" not in named:
        raise InputError("a two-level model needs its clusters", place, "Add a line such as: Cluster: school")
    if named["cluster"] in plan.columns:
        raise InputError(f"{named['cluster']} labels the clusters, so it cannot be in the model too", place)


def _cluster_label(data: GroupData, name: str, row: int) -> str:
    assert data.table is not None
    column = data.table.column(name)
    if column.word is not None and column.word[row] >= 0:
        return f"{name} {column.words[column.word[row]][:60]}"
    return f"{name} {show_code(column.values[row])}"


def _varies(data: GroupData, sample: Sample, index: int, cases: Sequence[int], rows: Array) -> InputError:
    assert data.table is not None
    assert sample.design is not None
    variable, values = sample.variables[index], sample.columns[index][list(cases)].tolist()
    first, second = (variable.category(value) if variable.ordinal else show_code(value) for value in values)
    earlier, later = (int(rows[case]) for case in cases)
    where = [f"in case {row + 1}" for row in (earlier, later)]
    if data.table.lines is not None:
        where = [f"on line {data.table.lines[row]}" for row in (earlier, later)]
    cluster = _cluster_label(data, sample.design.frame.variables["cluster"], later)
    return InputError(
        f"{variable.name} is named only under Between, but varies in {cluster}: it is {first} {where[0]}, and {second} "
        f"{where[1]}",
        data.table.place(later),
        f"Correct the data. Or name {quoted(variable.name)} under Within too, which splits it into two latent parts.",
    )


def with_cluster_values(sample: Sample, plan: Outline, data: GroupData, rows: Array) -> tuple[Sample, list[str]]:
    """A variable of the clusters alone has one value in each, which cases that lack it are given. With notes on that.

    `rows` are those of the cases in the table.
    """
    assert sample.design is not None
    clusters, columns, notes = sample.design.clusters, list(sample.columns), []
    for index, name in enumerate(sample.names):
        seen = np.flatnonzero(sample.present(index))
        if plan.parts_of(name) != [part_name(name, "between")] or not len(seen):
            continue
        source = np.full(clusters.max() + 1, -1)
        known, firsts = np.unique(clusters[seen], return_index=True)
        source[known] = seen[firsts]
        values = columns[index].astype(float)
        differs = np.abs(values[seen] - values[source[clusters[seen]]]) > _ROUNDING * values[seen].std()
        if differs.any():
            case = int(seen[np.argmax(differs)])
            raise _varies(data, sample, index, (source[clusters[case]], case), rows)
        has_source = source[clusters] >= 0
        columns[index] = np.where(has_source, columns[index][source[clusters]], columns[index])
        if filled := int(has_source.sum()) - len(seen):
            notes.append(
                f"{name} is missing in {counted(filled, 'case')} whose cluster has it, and is taken from there."
            )
    return replace(sample, columns=tuple(columns)), notes


def check_groups(loaded: list[GroupData], samples: Sequence[Sample], rows: Sequence[Array]) -> list[str]:
    """No cluster may lie in two groups. Equal labels in different files are different clusters, with a caution."""
    owners: dict[int, int] = {}
    in_other_file = False
    for number, (data, sample) in enumerate(zip(loaded, samples)):
        assert sample.design is not None
        for cluster in sample.design.present.tolist():
            earlier = loaded[owners.setdefault(cluster, number)]
            if earlier is data:
                continue
            assert data.table is not None
            assert earlier.table is not None
            if earlier.table.source != data.table.source or data.group.sources["raw"].file is None:
                in_other_file = True
                continue
            row = int(rows[number][np.argmax(sample.design.clusters == cluster)])
            label = _cluster_label(data, sample.design.frame.variables["cluster"], row)
            raise InputError(
                f"{label} has cases in {earlier.group.title} and in {data.group.title}, but with two levels a group "
                "is made of whole clusters",
                data.table.place(row),
                "Make what differs within the clusters a covariate under Within. If these are different clusters,\n"
                "give them different labels.",
            )
    text = "The groups' files have some cluster labels in common. These are taken for different clusters."
    return [text] if in_other_file else []


def cluster_cautions(summary: ClusterSummary, plan: Outline, covariates: Collection[str]) -> list[str]:
    cautions = []
    if summary.count < FEW_CLUSTERS:
        cautions.append(
            f"There are only {counted(summary.count, 'cluster')}. With fewer than {FEW_CLUSTERS}, the between "
            "estimates are uncertain, their standard errors tend to be too small, and the tests are only a rough "
            "guide. Keep the between model small, and check the standard errors by adding: Bootstrap: 1000"
        )
    if summary.singles:
        cautions.append(
            f"{summary.singles} of the {summary.count} clusters {'has' if summary.singles == 1 else 'have'} only one "
            "case. Such a case is used, but tells only of the sum of the two levels. Check that the labels are right."
        )
    within = {name: share for name, share in summary.shares.items() if plan.parts_of(name) == [name]}
    constant = [name for name, share in within.items() if share > 1 - _ROUNDING]
    if constant:
        cautions.append(
            f"{listing(constant)} {'does' if len(constant) == 1 else 'do'} not vary within the clusters, but the model "
            "has no between part there. Move what is said of such a variable from Within to Between."
        )
    ignored = {
        name: share for name, share in within.items() if share >= NOTABLE_SHARE and name not in (*covariates, *constant)
    }
    if ignored:
        shares = listing([f"{share:.2f} for {name}" for name, share in ignored.items()])
        cautions.append(
            f"The model has no between part for {listing(list(ignored))}, though the intraclass correlation is "
            f"{shares}. The within estimates then mix both levels. Give it a model under Between, or at least add: "
            f"Between: Set the Variances of {' '.join(map(quoted, ignored))} Free"
        )
    return cautions
