"""One group's fitted model as a description of its answers, which reliability and factor scores start from."""

from dataclasses import dataclass, replace

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import Array
from piv_cli.data.sample import Sample
from piv_cli.estimators.quadrature.links import Link
from piv_cli.inference.effects import indicators
from piv_cli.model.implied import Implied, Structure
from piv_cli.model.parameters import Model

ROUNDING = 1e-8


@dataclass(frozen=True)
class Categories:
    """The codes that have a probability in the model, and the thresholds between them."""

    codes: Array
    thresholds: Array


@dataclass(frozen=True)
class Measurement:
    model: Model
    group: int
    structure: Structure
    categories: dict[int, Categories]  # by ordinal variable
    link: Link | None  # under quadrature

    @property
    def order(self) -> int:
        return self.model.layout.order

    @property
    def is_item(self) -> Array:
        return np.isin(self.model.names, indicators(self.model))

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
            if variable in self.categories and (np.diff(self.categories[variable].thresholds) <= 0).any():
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


def measurement_of(implied: Implied, group: int, sample: Sample | None, link: Link | None) -> Measurement:
    """`sample` has the cases analysed. A category that they leave empty has a threshold only under quadrature."""
    layout, structure, categories = implied.model.layout, implied.structures[group], {}
    present = np.array([bool(link) or (group, row) not in layout.absent for row in range(len(layout.owner))], bool)
    for index, variable in enumerate(sample.variables if sample else ()):
        if sample and layout.thresholds[index]:
            codes = np.array(variable.values)[(sample.counts(index) > 0) | bool(link)]
            categories[index] = Categories(codes, structure.thresholds[present & (layout.owner == index)])
    return Measurement(implied.model, group, structure, categories, link)


def answers_of(sample: Sample) -> Array:
    """A row per case and a column per variable, with the codes of the data and NaN for missing."""
    columns = [
        np.append(variable.values, np.nan)[column] if variable.ordinal else column
        for variable, column in zip(sample.variables, sample.columns)
    ]
    return np.array(columns, dtype=float).T


def pairwise_moments(answers: Array, weights: Array | None) -> tuple[Array, Array]:
    """Means, and covariances from the cases that have both variables. NaN where there is none."""
    seen = ~np.isnan(answers)
    weighted = seen * (1.0 if weights is None else weights[:, None])
    means = (np.where(seen, answers, 0.0) * weighted).sum(axis=0) / weighted.sum(axis=0)
    centred, counts = np.where(seen, answers - means, 0.0), weighted.T @ seen
    counts = np.where(counts > 0, counts, np.nan)
    shifts = (centred * weighted).T @ seen / counts
    return means, (centred * weighted).T @ centred / counts - shifts * shifts.T
