"""The stated limits. Input past one is refused before any work is done on it."""

from piv_cli.base.errors import LimitError, Place
from piv_cli.base.frozen import frozen


@frozen
class Limit:
    most: int
    what: str
    advice: str = ""

    def check(self, amount: int, place: Place | None = None) -> None:
        if amount > self.most:
            raise LimitError(f"{amount:,} is past the limit of {self.most:,} {self.what}", place, self.advice)


COMMAND_BYTES = Limit(20_000_000, "bytes in a command file", "Keep the data in a file of their own.")
DATA_BYTES = Limit(2_000_000_000, "bytes in a data file", "Export only the variables that the model uses.")
STATEMENT_LENGTH = Limit(200_000, "characters in one statement")
NESTING = Limit(25, "levels of brackets")
COLUMNS = Limit(20_000, "variables in a data file", "Export only the variables that the model uses.")
RANGE = Limit(20_000, "names in a range")
CODES = Limit(1_000, "missing value codes in a range", "PRELIS's MI takes a range of any length.")
VARIABLES = Limit(500, "observed variables in one analysis")
LATENTS = Limit(200, "latent variables")
PARAMETERS = Limit(12_000, "parameters")
FORMULAS = Limit(3_000, "definitions and constraints")
REPEATED = Limit(1_000_000, "numbers made by repeats on one line")
MATRIX_ORDER = Limit(2_000, "variables in a matrix that is read")
ELEMENTS = Limit(1_000_000, "elements in the matrices of all groups")
REPETITIONS = Limit(10_000, "repetitions of a problem")
FACTOR_MODELS = Limit(40, "numbers of factors in one range")
CASES = Limit(20_000_000, "cases")
SAMPLE_SIZE = Limit(1_000_000_000, "cases behind a matrix")
CELLS = Limit(500_000_000, "values in a data file", "Export only the variables that the model uses.")
CATEGORIES = Limit(50, "categories of an ordinal variable", "Declare the variable Continuous, or merge categories.")
ALL_CATEGORIES = Limit(8_000, "categories over all ordinal variables", "Merge categories, or analyse fewer items.")
GROUPS = Limit(100, "groups")
FULL_WEIGHT = Limit(6_000, "moments under a full weight matrix", "Use DWLS or PIV, which need no such matrix.")
INFLUENCE = Limit(
    600_000_000,
    "numbers in the sampling covariance of the moments (moments times the lesser of moments and cases)",
    "Analyse fewer variables at a time.",
)
LINKS = Limit(
    100_000_000,
    "numbers in a survey design (the moments of all groups, times the strata and the clusters that groups share)",
    "Merge strata, or analyse fewer variables or groups at a time.",
)
INCOMPLETE_VARIABLES = Limit(108, "variables under FIML", "Use Multiple Imputation, or Missing Values: Pairwise.")
TWO_LEVEL_VARIABLES = Limit(60, "variables under two-level ML", "Use Method: DWLS.")
IMPUTATIONS = Limit(1_000, "imputations")
POINTS = Limit(100, "quadrature points")
GRID = Limit(100_000, "quadrature nodes")
REPLICATIONS = Limit(1_000_000, "resamples or replications")
ITERATIONS = Limit(100_000, "iterations")
DECIMALS = Limit(10, "decimals", "The JSON result has full precision.")
