"""One group's fitted model as a description of its answers, which reliability and factor scores start from."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.data.sample import Sample
from piv_cli.estimators.quadrature.links import Link
from piv_cli.inference.extrapolation import Extrapolation, located_at_zero
from piv_cli.model.implied import Implied, Structure
from piv_cli.model.parameters import Model
from piv_cli.moments.answers import AnswerMoments, available_moments
from piv_cli.moments.sample import GroupMoments

ROUNDING = 1e-8


@frozen
class Categories:
    """The codes that have a probability in the model, and the thresholds between them."""

    codes: Array
    rows: Array  # of those thresholds, among all of the model's


@frozen
class Measurement:
    model: Model
    group: int
    structure: Structure
    categories: dict[int, Categories]  # by ordinal variable
    link: Link | None  # under quadrature
    answers: AnswerMoments | None  # none for a matrix
    matrix: Array | None  # the moment matrix to which the model was fitted, if it was fitted to any
    located_at_zero: Array  # the responses whose thresholds or intercept are the sample's at covariates of 0
    units: Array | None = None  # of each observed variable in a sum, where the underlying variables are summed

    @property
    def order(self) -> int:
        return self.model.layout.order

    @cached_property
    def extrapolation(self) -> Extrapolation | None:
        if self.matrix is None or not len(self.located_at_zero):
            return None
        return Extrapolation(self.model.layout, self.structure, self.matrix, self.located_at_zero)

    @cached_property
    def means(self) -> Array:
        """Of all variables, as they would be if the covariates had been centred for the fit."""
        means = self.structure.means.copy()
        if self.extrapolation:
            means[self.located_at_zero] -= self.extrapolation.errors
        return means

    def thresholds(self, variable: int) -> Array:
        result: Array = self.structure.thresholds[self.categories[variable].rows]
        return result

    def fault(self, variables: Array) -> str:
        """Why the model gives these variables no distribution, if it does not."""
        sources = np.flatnonzero((self.structure.total[variables] != 0).any(axis=0))
        scale = normalized(self.structure.covariances)[1][sources]
        errors = self.structure.errors[np.ix_(sources, sources)] / scale / scale[:, None]
        for source in sources[np.diagonal(errors) < -ROUNDING]:
            name = self.model.names[source]
            kind = "error variance" if name in self.model.dependent else "variance"
            return f"the {kind} of {name} is negative"
        if np.linalg.eigvalsh(errors)[0] < -ROUNDING:
            return "the covariance matrix of the factors or errors is not positive definite"
        for variable in variables.tolist():
            if variable in self.categories and (np.diff(self.thresholds(variable)) <= 0).any():
                return f"the thresholds of {self.model.names[variable]} are out of order"
        return ""

    def rotated_to(self, standardized: Array) -> "Measurement":
        """The same model, with the factors that have these standardized loadings."""
        old, order = self.structure, self.order
        loadings = old.paths[:order, order:] / np.sqrt(np.diagonal(old.covariances))[:order, None]
        back = np.eye(len(old.paths))
        back[order:, order:] = np.linalg.lstsq(loadings, standardized, rcond=None)[0]
        turn = np.linalg.inv(back)
        new = Structure(
            turn @ old.paths @ back,
            turn @ old.errors @ turn.T,
            turn @ old.intercepts,
            old.thresholds,
            turn @ old.total @ back,
            turn @ old.covariances @ turn.T,
            turn @ old.means,
        )
        return replace(self, structure=new)


def _answer_moments(sample: Sample | None, moments: GroupMoments | None) -> AnswerMoments | None:
    """By whichever treatment of missing values the model's own moments had."""
    if moments and moments.answers:
        return moments.answers
    return available_moments(sample) if sample else None


def measurement_of(
    implied: Implied, group: int, sample: Sample | None, moments: GroupMoments | None, link: Link | None
) -> Measurement:
    """`sample` has the cases analysed. A category that they leave empty has a threshold only under quadrature."""
    layout, structure, categories = implied.model.layout, implied.structures[group], {}
    present = np.array([bool(link) or (group, row) not in layout.absent for row in range(len(layout.owner))], bool)
    for index, variable in enumerate(sample.variables if sample else ()):
        if sample and layout.thresholds[index]:
            codes = np.array(variable.values)[(sample.counts(index) > 0) | bool(link)]
            categories[index] = Categories(codes, np.flatnonzero(present & (layout.owner == index)))
    return Measurement(
        model=implied.model,
        group=group,
        structure=structure,
        categories=categories,
        link=link,
        answers=_answer_moments(sample, moments),
        matrix=moments.matrix if moments else None,
        located_at_zero=located_at_zero(implied, group, moments) if moments else np.zeros(0, dtype=int),
    )


def measurement_of_levels(implied: Implied, group: int) -> Measurement:
    """A code has no parts, so an item's underlying variable is summed, in the units of its moments."""
    layout = implied.model.layout
    deviations = np.sqrt(np.abs(implied.given_variances(group)[: layout.order]))
    units = np.where(layout.is_unit, deviations, 1.0)[layout.scaler[:-1]]
    return Measurement(implied.model, group, implied.structures[group], {}, None, None, None, np.zeros(0, int), units)
