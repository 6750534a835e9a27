"""Summary statistics and tests of normality for continuous variables, and the shape of a covariance matrix."""

import numpy as np
from scipy.special import chdtrc, ndtr

from piv_cli.algebra.definite import culprits, is_definite, normalized, smallest_eigenvalue
from piv_cli.algebra.matrices import Array, row_dots, slices
from piv_cli.base.errors import listing
from piv_cli.base.frozen import frozen

FEWEST_CASES = 8  # for the approximations behind the tests
_DEFINITE = 1e-9  # the least pivot of a matrix that is positive definite
_SINGULAR = 1e-8  # an eigenvalue no further below 0 than this is a rounded 0


@frozen
class Normality:
    skewness: float
    kurtosis: float
    skewness_z: float
    kurtosis_z: float

    @property
    def skewness_p(self) -> float:
        return float(2 * ndtr(-abs(self.skewness_z)))

    @property
    def kurtosis_p(self) -> float:
        return float(2 * ndtr(-abs(self.kurtosis_z)))

    @property
    def chi_square(self) -> float:
        return self.skewness_z**2 + self.kurtosis_z**2

    @property
    def p(self) -> float:
        return float(chdtrc(2, self.chi_square))


@frozen
class Summary:
    mean: float
    deviation: float
    minimum: float
    at_minimum: int
    maximum: float
    at_maximum: int
    normality: Normality


@frozen
class Spectrum:
    total: float
    log_determinant: float  # NaN unless the matrix is positive definite
    largest: float
    smallest: float

    @property
    def determinant(self) -> float:
        return float(np.exp(self.log_determinant)) if self.log_determinant < 700 else np.nan

    @property
    def condition(self) -> float:
        return float(np.sqrt(self.largest / self.smallest)) if self.smallest > 0 else np.nan


def _skewness_z(b1_root: float, n: int) -> float:
    """D'Agostino's transformation of √b₁."""
    y = b1_root * np.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    beta = 3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w2 = np.sqrt(2 * (beta - 1)) - 1
    return float(np.arcsinh(y * np.sqrt((w2 - 1) / 2)) / np.sqrt(np.log(w2) / 2))


def _cube_root_z(x: float, f: float) -> float:
    """The normal deviate of a standardized kurtosis x, through a reciprocal chi-square on f degrees of freedom."""
    denominator = 1 + x * np.sqrt(2 / (f - 4))
    if denominator <= 0:  # flatter than the approximation can reach
        return np.nan
    return float(3 * np.sqrt(f / 2) * (1 - 2 / (9 * f) - np.cbrt((1 - 2 / f) / denominator)))


def _kurtosis_z(b2: float, n: int) -> float:
    """Anscombe and Glynn's transformation of b₂."""
    x = (b2 - 3 * (n - 1) / (n + 1)) / np.sqrt(24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5)))
    skew = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9)) * np.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    return _cube_root_z(x, 6 + 8 / skew * (2 / skew + np.sqrt(1 + 4 / skew**2)))


def summarize(column: Array) -> Summary | None:
    values = column[~np.isnan(column)]
    if not (n := len(values)):
        return None
    low, high, mean = float(values.min()), float(values.max()), float(values.mean())
    spread, normality = float(values.std()), Normality(np.nan, np.nan, np.nan, np.nan)
    if n >= FEWEST_CASES and low < high and spread > 0:
        z = (values - mean) / spread
        squares = z * z
        third, fourth = float(squares @ z) / n, float(squares @ squares) / n
        skewness = third * np.sqrt(n * (n - 1)) / (n - 2)
        kurtosis = (n - 1) / ((n - 2) * (n - 3)) * ((n + 1) * fourth - 3 * (n - 1))
        normality = Normality(skewness, kurtosis, _skewness_z(third, n), _kurtosis_z(fourth, n))
    deviation = spread * np.sqrt(n / (n - 1)) if n > 1 else np.nan
    return Summary(mean, deviation, low, int((values == low).sum()), high, int((values == high).sum()), normality)


def mardia(values: Array) -> Normality | None:
    """Mardia's b₁ and b₂ for complete cases; `values` has a row per variable."""
    p, n = values.shape
    if p < 2 or n < max(FEWEST_CASES, p + 2):
        return None
    z = values - values.mean(axis=1, keepdims=True)
    correlations, scale = normalized(z @ z.T / n)
    if not is_definite(correlations):
        return None
    z = (np.linalg.inv(np.linalg.cholesky(correlations)) / scale) @ z
    if 2 * n < p * p:  # b₁ = Σ (z_a'z_b)³/n² = Σ m_ijk², whichever has fewer terms
        b1 = sum(float(((z[:, part].T @ z) ** 3).sum()) for part in slices(n, 512)) / n**2
    else:
        third = np.zeros((p, p, p))
        for part in slices(n, 8192):
            for i in range(p):
                third[i] += (z[:, part] * z[i, part]) @ z[:, part].T
        b1 = float(np.vdot(third, third)) / n**2
    b2 = float((row_dots(z.T, z.T) ** 2).mean())
    f, c = p * (p + 1) * (p + 2) / 6, n * p * (p + 2) / (2 * (p + 8) ** 2)
    skewness_z = (np.cbrt(n * b1 / (6 * f)) - 1 + 2 / (9 * f)) / np.sqrt(2 / (9 * f))
    x = (b2 - p * (p + 2) * (n - 1) / (n + 1)) / np.sqrt(8 * p * (p + 2) / n)
    return Normality(b1, b2, float(skewness_z), _cube_root_z(x, 6 + 4 * (c + np.sqrt(c * (1 + c)))))


def spectrum(matrix: Array) -> Spectrum:
    values = np.linalg.eigvalsh(matrix)
    log_determinant = float(np.linalg.slogdet(matrix)[1]) if is_definite(matrix) else np.nan
    return Spectrum(float(np.trace(matrix)), log_determinant, float(values[-1]), float(values[0]))


def matrix_fault(matrix: Array, names: tuple[str, ...]) -> str | None:
    """Why a covariance or correlation matrix is not positive definite, if it is not."""
    if is_definite(matrix, _DEFINITE):
        return None
    least = smallest_eigenvalue(matrix)
    if least > -_SINGULAR:
        return f"singular, because of a linear dependence among {listing([names[i] for i in sorted(culprits(matrix))])}"
    involved = listing([names[index] for index in culprits(matrix, share=0.3)], most=8)
    return f"not positive definite (smallest eigenvalue {least:.3g} as correlations), chiefly in {involved}"
