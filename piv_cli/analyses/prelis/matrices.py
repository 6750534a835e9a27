"""The matrix that OU asks for: of all variables jointly, in the metric that ET and FT give the ordinal ones."""

from dataclasses import replace

import numpy as np

from piv_cli.algebra.operators import Dense, Diagonal
from piv_cli.analyses.outcome import SavedMatrix
from piv_cli.analyses.prelis.editing import Editor
from piv_cli.analyses.steps.sources import source_text
from piv_cli.base import limits
from piv_cli.base.errors import InputError
from piv_cli.data.files import Files
from piv_cli.data.readers.numbers import Numbers
from piv_cli.data.sample import Sample
from piv_cli.estimators.rescale import JointCovariances, Rescaled, threshold_scales
from piv_cli.estimators.start import with_locations
from piv_cli.languages.prelis.reader import Script
from piv_cli.languages.problem import Source
from piv_cli.model.building.build import build_model
from piv_cli.model.implied import Implied
from piv_cli.model.outline import Outline, Rule
from piv_cli.model.slot import Slot
from piv_cli.moments.layout import Layout
from piv_cli.moments.sample import GroupMoments, Moments


def threshold_rules(script: Script, editor: Editor, sample: Sample, files: Files) -> list[Rule]:
    """A later FT with no file reads on in the last one, a variable at a time. Once it is spent it starts again."""
    rules, source, numbers, counts = list[Rule](), None, None, dict(zip(sample.names, sample.categories))
    for command in (command for command in script.commands if command.key in ("ET", "FT")):
        names = editor.names(command.names)
        if unfit := [name for name in names if not counts.get(name)]:
            raise InputError(
                f"{unfit[0]} is not among the ordinal variables analysed",
                command.place,
                "Declare it with OR. MA=KM has no thresholds.",
            )
        if command.key == "ET":
            rules.append(Rule(tuple(Slot("threshold", name) for name in names), "equal", command.place))
            continue
        if command.items[0]:
            source, numbers = Source(command.items[0].place, str(command.items[0].value)), None
        for name in names:
            if source is None:
                raise InputError("the first FT must name a file", command.place, "The form is: FT=thresholds.txt A B")
            numbers = (
                Numbers.from_text(*source_text(source, files, None))
                if numbers is None or numbers.is_spent()
                else numbers
            )
            values = numbers.take(counts[name] - 1, f"the list of thresholds of {name}", command.place)
            if (np.diff(values) <= 0).any():
                raise InputError(
                    f"the thresholds read for {name} do not increase", command.place, "Check its number of categories."
                )
            rules += [
                Rule((Slot("threshold", name, k),), "fix", command.place, value)
                for k, value in enumerate(values.tolist(), 1)
            ]
    return rules


def saved_matrix(
    group: GroupMoments, names: tuple[str, ...], rules: list[Rule], correlations: bool, asymptotic: bool
) -> tuple[SavedMatrix, JointCovariances]:
    """`names` gives the order, which in the moments has the covariates last."""
    layout, moments, (thresholds, means, matrix) = group.layout, Moments((group,)), group.parts
    model = build_model(Outline(layout.names, (), frozenset(), frozenset(), (tuple(rules),), ({},), False, ()), layout)
    rescaled = Rescaled(model, moments, threshold_scales(model, moments))
    if rules:
        structure = Implied(model, with_locations(model, np.zeros(model.size), rescaled)).structures[0]
        thresholds, means = structure.thresholds, structure.means
    joint, order = JointCovariances(rescaled, 0, np.zeros(layout.order)), [layout.names.index(name) for name in names]
    plain, covariances = Layout.continuous(names), joint.matrix[np.ix_(order, order)]
    overall = GroupMoments(plain, group.cases, covariances[plain.triangle], Diagonal(np.ones(plain.size)))
    if asymptotic:
        limits.FULL_WEIGHT.check(plain.size // 2)
        rows, columns = (np.eye(layout.order)[order][side] for side in plain.triangle)
        overall = replace(overall, gamma=Dense(moments.gamma.sandwich(joint.sparse_gradient(rows, columns))))
    overall = overall.as_correlations() if correlations else overall
    limits_of = {name: thresholds[layout.owner == k] for name, k in zip(names, order) if layout.thresholds[k]}
    deviations, gamma = np.sqrt(np.diagonal(covariances)), overall.gamma.dense() if asymptotic else None
    saved = SavedMatrix(
        names, overall.matrix, correlations, layout.joint_means(means, matrix)[order], deviations, limits_of, gamma
    )
    return saved, joint


def at_boundary(saved: SavedMatrix, pairs: list[tuple[str, str]]) -> SavedMatrix:
    """With NaN for the asymptotic covariances of those pairs."""
    if saved.gamma is None:
        return saved
    count = len(saved.names)
    layout, gamma = Layout(saved.names, (0,) * count, (saved.correlations,) * count), saved.gamma.copy()
    rows = [layout.index[tuple(map(saved.names.index, pair))] for pair in pairs]
    gamma[rows] = gamma[:, rows] = np.nan
    return replace(saved, gamma=gamma)
