"""The opening words of every SIMPLIS statement."""

import re

from piv_cli.base.frozen import frozen
from piv_cli.languages import pieces
from piv_cli.languages.lines import Line


@frozen
class Header:
    key: str
    name: str  # as the manual spells it
    pattern: str
    starts_problem: bool = False  # it ends the title


HEADERS = (
    Header("observed", "Observed Variables", "observed variables?|labels", starts_problem=True),
    Header("raw", "Raw Data", "raw data", starts_problem=True),
    Header("raw", "System File", "system file", starts_problem=True),
    Header("group", "Group", r"group(?!\s*=)", starts_problem=True),
    Header("latent", "Latent Variables", "(?:latent|unobserved) variables?"),
    Header("covariances", "Covariance Matrix", "covariance matrix|covariances"),
    Header("correlations", "Correlation Matrix", "correlation matrix|correlations"),
    Header("means", "Means", "means"),
    Header("deviations", "Standard Deviations", "standard deviations"),
    Header("asymptotic", "Asymptotic Covariance Matrix", "asymptotic (?:covariance matrix|covariances)"),
    Header("sample_size", "Sample Size", "sample size"),
    Header("missing_codes", "Missing Value Code", "missing values? codes?"),
    Header("missing", "Missing Values", "missing values?"),
    Header("imputation", "Multiple Imputation", "multiple imputations?(?: (?:with|by|using))?"),
    Header("imputations", "Imputations", "(?:number of )?imputations"),
    Header("ordinal", "Ordinal", "ordinal(?: variables?)?"),
    Header("continuous", "Continuous", "continuous(?: variables?)?"),
    Header("categories", "Categories of", "categories (?:of|for)"),
    Header("recode", "Recode", "recode"),
    Header("select", "Select Cases", "select cases"),
    Header("format", "Format", r"format(?=\s*:\s*\()"),
    Header("sheet", "Sheet", r"sheet(?=\s*:)"),
    Header("design", "Weight", r"(?:case)?weights?(?: variable)?(?=\s*:)|(?:case)?weight(?!.*(?:=|->))"),
    Header("cluster_sizes", "Cluster Sizes", r"cluster sizes?(?=\s*:)"),
    Header("design", "Cluster", r"clusters?(?: variable)?(?=\s*:)|cluster(?!.*(?:=|->))"),
    Header("design", "Stratum", r"strat(?:um|a)(?: variable)?(?=\s*:)|stratum(?!.*(?:=|->))"),
    Header("frequency", "Frequency", r"frequenc(?:y|ies)(?: variable)?(?=\s*:)"),
    Header("encoding", "Encoding", "encoding"),
    Header("relationships", "Relationships", "relationships?|relations?|equations?|paths"),
    Header("sentence", "Set", r"(?:set|let)(?!\s*=)"),
    Header("sentence", "Equal", r"equal(?!\s*=)"),
    Header("formula", "Define", r"define(?=[\s:]+[^\s=].*=)"),
    Header("formula", "Constrain", r"constraint?(?=[\s:]+[^\s=].*[=<>])"),
    Header("formula", "Wald Test", r"wald test(?=\s*:)"),
    Header("additional", "New Parameters", r"new parameters?(?=\s*:)"),
    Header("conventions", "Conventions", r"conventions?(?=\s*:)"),
    Header("lavaan_defaults", "lavaan Defaults", r"lavaan defaults?(?=\s*:|\s+(?:growth|std\.lv|none))"),
    Header("parameterization", "Parameterization", r"paramete?ri[sz]ation(?=\s*:|[\s=]+(?:theta|delta)$)"),
    Header("thresholds", "Thresholds of", "thresholds? (?:of|for)"),
    Header("instruments_for", "Instruments for", "instruments? (?:for|of)"),
    Header("instruments", "Instruments", "instruments"),
    Header("method", "Method of Estimation", "method(?: of estimation)?"),
    Header("variance_weights", "Variance Weights", "variance weights"),
    Header("information", "Information", "information"),
    Header("quadrature", "$ADAPQ", r"\$adapq"),
    Header("factors", "Exploratory Factors", "exploratory factors?"),
    Header("groups_by", "Groups by", r"groups by(?![^='\"]*=)"),
    Header("occasions", "Occasions", r"occasions(?=\s*:)"),
    Header("outcomes", "Outcomes", r"outcomes?(?=\s*:)"),
    Header("invariance", "Invariance", r"invariance(?=\s*:)"),
    Header("rotate", "Rotate", r"rotate(?=\s[^=]*:)"),
    Header("rotation", "Rotation", r"rotation(?=\s*:)"),
    Header("reliability", "Print Reliability", r"print reliabilit(?:y|ies)(?=\s*$)"),
    Header("scores", "Factor Scores to File", "factor scores to file"),
    Header("tables", "Tables to File", "tables? to file"),
    Header("manuscript", "Manuscript to File", "manuscript to file"),
    Header("residual_plot", "Plot Residuals", r"plot residuals(?=\s*$)"),
    Header("scree_plot", "Scree Plot", r"scree plot(?=\s*$)"),
    Header("robust", "Robust Estimation", "robust estimation"),
    Header("analyze_correlations", "Analyze Correlations", "analy[sz]e correlations"),
    Header("options", "Options", "options?"),
    Header("lisrel_output", "LISREL Output", "lisrel output"),
    Header("decimals", "Number of Decimals", "number of decimals"),
    Header("iterations", "Iterations", "(?:number of )?iterations"),
    Header("admissibility", "Admissibility Check", "admissibility check"),
    Header("residuals", "Print Residuals", "print residuals"),
    Header("wide", "Wide Print", "wide print"),
    Header("diagram", "Path Diagram", "path diagram"),
    Header("bootstrap", "Bootstrap", "bootstrap"),
    Header("seed", "Seed", "seed"),
    Header("end", "End of Problem", "end of problems?"),
    Header(
        "unsupported",
        "",
        r"\$\w+|asymptotic variances|reorder variables|save sigma|estimate residuals|[pl]sffile",
    ),
)
NAMES = [header.name for header in HEADERS if header.name] + ["Let", "Paths", "Labels", "Method"]
# They, and words like them, do not end the first group's title.
COMMON_IN_TITLES = {"Outcomes", "Frequency", "Format", "Conventions"}
_LATER = {"Sheet", "Define", "Constrain", "Parameterization", "Weight", "Cluster", "Stratum"}
_LATER |= {"Groups by", "Occasions", "Invariance", "Rotate", "Rotation", "Print Reliability", "Factor Scores to File"}
_LATER |= {"Tables to File", "Manuscript to File", "Plot Residuals", "Scree Plot", "Cluster Sizes"}
_LATER |= {"Wald Test", "New Parameters", "lavaan Defaults"}
FIRST_NAMES = [name for name in NAMES if name not in _LATER | COMMON_IN_TITLES]
_OPENING = re.compile(
    "(?:"
    + "|".join(f"(?P<h{n}>{h.pattern})".replace(" ", r"\s+") for n, h in enumerate(HEADERS))
    + ")"
    + pieces.WORD_END
    + r"\s*[:=]?\s*",
    re.IGNORECASE,
)


def opening(line: Line) -> tuple[Header, Line] | None:
    """The statement that a line opens, and the rest of the line."""
    if (match := _OPENING.match(line.text[:200].replace("\t", " "))) is None:
        return None
    header = HEADERS[int(str(match.lastgroup)[1:])]
    return header, Line(line.text[match.end() :], line.place.shifted(match.end()))
