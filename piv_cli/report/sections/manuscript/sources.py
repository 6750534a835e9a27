"""The publications that a manuscript may cite, and those that it has cited."""

from typing import NamedTuple

from piv_cli.base.version import VERSION
from piv_cli.report.numbers import Italic, Phrase, Text


class Source(NamedTuple):
    cited: str
    opening: str
    italic: str  # the journal and volume, or the book
    closing: str


SOURCES = {
    "bootstrap": Source(
        "Efron & Tibshirani, 1993",
        "Efron, B., & Tibshirani, R. J. (1993).",
        "An introduction to the bootstrap",
        ". Chapman & Hall.",
    ),
    "polychoric": Source(
        "Olsson, 1979",
        "Olsson, U. (1979). Maximum likelihood estimation of the polychoric correlation coefficient.",
        "Psychometrika, 44",
        ", 443–460.",
    ),
    "polyserial": Source(
        "Olsson et al., 1982",
        "Olsson, U., Drasgow, F., & Dorans, N. J. (1982). The polyserial correlation coefficient.",
        "Psychometrika, 47",
        ", 337–347.",
    ),
    "gamma": Source(
        "Jöreskog, 1994",
        "Jöreskog, K. G. (1994). On the estimation of polychoric correlations and their asymptotic covariance matrix.",
        "Psychometrika, 59",
        ", 381–389.",
    ),
    "covariates": Source(
        "Muthén, 1984",
        "Muthén, B. (1984). A general structural equation model with dichotomous, ordered categorical, and continuous "
        "latent variable indicators.",
        "Psychometrika, 49",
        ", 115–132.",
    ),
    "piv": Source(
        "Bollen & Maydeu-Olivares, 2007",
        "Bollen, K. A., & Maydeu-Olivares, A. (2007). A polychoric instrumental variable (PIV) estimator for "
        "structural equation models with categorical variables.",
        "Psychometrika, 72",
        ", 309–326.",
    ),
    "mixed_piv": Source(
        "Fisher & Bollen, 2020",
        "Fisher, Z. F., & Bollen, K. A. (2020). An instrumental variable estimator for mixed indicators: Analytic "
        "derivatives and alternative parameterizations.",
        "Psychometrika, 85",
        ", 660–683.",
    ),
    "tsls": Source(
        "Bollen, 1996",
        "Bollen, K. A. (1996). An alternative two stage least squares (2SLS) estimator for latent variable equations.",
        "Psychometrika, 61",
        ", 109–121.",
    ),
    "resistance": Source(
        "Robitzsch, 2023",
        "Robitzsch, A. (2023). L0 and Lp loss functions in model-robust estimation of structural equation models.",
        "Psych, 5",
        ", 1122–1139.",
    ),
    "wls": Source(
        "Browne, 1984",
        "Browne, M. W. (1984). Asymptotically distribution-free methods for the analysis of covariance structures.",
        "British Journal of Mathematical and Statistical Psychology, 37",
        ", 62–83.",
    ),
    "two_levels": Source(
        "Asparouhov & Muthén, 2007",
        "Asparouhov, T., & Muthén, B. (2007). Computationally efficient estimation of multilevel high-dimensional "
        "latent variable models. In",
        "Proceedings of the 2007 Joint Statistical Meetings",
        ". American Statistical Association.",
    ),
    "quadrature": Source(
        "Schilling & Bock, 2005",
        "Schilling, S., & Bock, R. D. (2005). High-dimensional maximum marginal likelihood item factor analysis by "
        "adaptive quadrature.",
        "Psychometrika, 70",
        ", 533–555.",
    ),
    "imputation": Source(
        "Rubin, 1987", "Rubin, D. B. (1987).", "Multiple imputation for nonresponse in surveys", ". Wiley."
    ),
    "fiml": Source(
        "Little & Rubin, 2002",
        "Little, R. J. A., & Rubin, D. B. (2002).",
        "Statistical analysis with missing data",
        " (2nd ed.). Wiley.",
    ),
    "design": Source(
        "Muthén & Satorra, 1995",
        "Muthén, B. O., & Satorra, A. (1995). Complex sample data in structural equation modeling.",
        "Sociological Methodology, 25",
        ", 267–316.",
    ),
    "shifted": Source(
        "Asparouhov & Muthén, 2010",
        "Asparouhov, T., & Muthén, B. (2010).",
        "Simple second order chi-square correction",
        " [Technical appendix]. Muthén & Muthén.",
    ),
    "scaled": Source(
        "Satorra & Bentler, 1994",
        "Satorra, A., & Bentler, P. M. (1994). Corrections to test statistics and standard errors in covariance "
        "structure analysis. In A. von Eye & C. C. Clogg (Eds.),",
        "Latent variables analysis: Applications for developmental research",
        " (pp. 399–419). Sage.",
    ),
    "scaled_incomplete": Source(
        "Yuan & Bentler, 2000",
        "Yuan, K.-H., & Bentler, P. M. (2000). Three likelihood-based methods for mean and covariance structure "
        "analysis with nonnormal missing data.",
        "Sociological Methodology, 30",
        ", 165–200.",
    ),
    "invariance": Source(
        "Wu & Estabrook, 2016",
        "Wu, H., & Estabrook, R. (2016). Identification of confirmatory factor analysis models of different levels of "
        "invariance for ordered categorical outcomes.",
        "Psychometrika, 81",
        ", 1014–1045.",
    ),
    "rotation": Source(
        "Browne, 2001",
        "Browne, M. W. (2001). An overview of analytic rotation in exploratory factor analysis.",
        "Multivariate Behavioral Research, 36",
        ", 111–150.",
    ),
    "parallel": Source(
        "Horn, 1965",
        "Horn, J. L. (1965). A rationale and test for the number of factors in factor analysis.",
        "Psychometrika, 30",
        ", 179–185.",
    ),
    "omega": Source("McDonald, 1999", "McDonald, R. P. (1999).", "Test theory: A unified treatment", ". Erlbaum."),
    "ordinal_omega": Source(
        "Green & Yang, 2009",
        "Green, S. B., & Yang, Y. (2009). Reliability of summed item scores using structural equation modeling: An "
        "alternative to coefficient alpha.",
        "Psychometrika, 74",
        ", 155–167.",
    ),
}


class Citations:
    def __init__(self) -> None:
        self.cited: set[str] = set()

    def __call__(self, *keys: str) -> str:
        """The brackets that cite them."""
        self.cited.update(keys)
        return f"({'; '.join(sorted(SOURCES[key].cited for key in keys))})"

    def references(self) -> list[Text]:
        sources = [SOURCES[key] for key in self.cited]
        sources.append(Source("", "", "piv", f" (Version {VERSION}) [Computer software]."))
        sources.sort(key=lambda source: (source.opening or source.italic).casefold().replace("&", "~"))
        return [
            Phrase(f"{source.opening} " if source.opening else "", Italic(source.italic), source.closing)
            for source in sources
        ]
