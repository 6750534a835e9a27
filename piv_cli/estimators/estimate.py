"""What every estimator is given, and what it returns."""

import math
from dataclasses import field, replace

import numpy as np

from piv_cli.algebra.matrices import Array, Matrix
from piv_cli.algebra.operators import Basis, Symmetric
from piv_cli.base.errors import Place
from piv_cli.base.frozen import frozen
from piv_cli.model.constraints.surface import ConstraintSurface
from piv_cli.model.implied import Implied

ITERATIONS = 2000


@frozen
class Controls:
    iterations: int = ITERATIONS
    tolerance: float = 1e-8  # on the change in the implied moments, in standard deviation units
    variance_weights: str = "ULS"
    instruments: str = "All"
    spare_instruments: int = 2
    chosen_instruments: tuple[dict[str, tuple[tuple[str, ...], Place]], ...] = ()  # by group and equation
    points: int = 0  # of adaptive quadrature
    link: str = "PROBIT"
    robust: bool = False  # a likelihood's standard errors are to be the sandwich
    estimates_only: bool = False  # nothing will be inferred, as in a resample, so G may be left empty
    rival: float = math.inf  # the lowest minimum that another start has reached


@frozen
class Estimate:
    """θ̂, and to first order θ̂ - θ = G(s - σ) for its free elements.

    G = FB' is kept as its factors, `combination` and `basis`, because most of B is sparse. The first block
    of B is VΔ.
    """

    surface: ConstraintSurface  # the constraints and coordinates at the solution
    implied: Implied
    tangent: Matrix  # ∂θ/∂θ_free'
    jacobian: Matrix  # Δ = ∂σ/∂θ_free'
    weight: Symmetric  # V
    information: Array  # Δ'VΔ
    basis: Basis
    combination: Array
    pull: Array  # minus half the gradient of the fit function by σ: Ve, for least squares
    discrepancy: float  # the fit function's minimum
    iterations: int
    efficient: bool = False  # V is Γ⁻¹
    cautions: tuple[str, ...] = field(default=())

    @property
    def df(self) -> int:
        """An inequality does not count, even where it binds."""
        return int(self.jacobian.shape[0] - self.jacobian.shape[1]) - len(self.surface.binding)

    def lightened(self) -> "Estimate":
        """Without G, which is large and which a difference test does not need."""
        return replace(self, information=np.zeros(0), combination=np.zeros(0), basis=())
