"""Margins of ordinal variables, and the test of underlying bivariate normality."""

import numpy as np
from scipy.special import chdtrc, chndtr

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import counted, listing
from piv_cli.base.frozen import frozen
from piv_cli.data.sample import Variable, show_code
from piv_cli.moments.ordinal.cells import BOUND
from piv_cli.moments.ordinal.polychoric import Polychorics, Tables

CLOSE_FIT = 0.1  # the RMSEA up to which polychoric correlations are held to be robust
SPARSE_SHARE = 0.5


@frozen
class PairTests:
    """An element per pair. G² has rc - r - c degrees of freedom, and RMSEA = √(max(G² - df, 0)/(n df))."""

    names: tuple[str, ...]
    tables: Tables
    first: Array
    second: Array
    correlation: Array
    cases: Array
    deviance: Array
    df: Array
    p: Array
    rmsea: Array

    def worst(self) -> Array:
        return np.argsort(-np.nan_to_num(self.rmsea, nan=-1.0), kind="stable")

    def p_close(self, chosen: Array) -> Array:
        df = np.where(self.df[chosen] > 0, self.df[chosen], np.nan)
        result: Array = 1 - chndtr(self.deviance[chosen], df, self.cases[chosen] * df * CLOSE_FIT**2)
        return result


def pair_tests(fit: Polychorics, names: tuple[str, ...]) -> PairTests:
    first, second = np.tril_indices(len(names), -1)
    rows, columns = fit.tables.categories[first], fit.tables.categories[second]
    df, cases, deviance = (
        rows * columns - rows - columns,
        fit.cases[first, second],
        np.maximum(fit.deviance[first, second], 0),
    )
    usable = np.where((df > 0) & (cases > 0), df, np.nan)
    rmsea = np.sqrt(np.maximum(deviance - df, 0) / (cases * usable))
    correlation = np.where(cases > 0, fit.correlations[first, second], np.nan)
    return PairTests(
        names, fit.tables, first, second, correlation, cases, deviance, df, chdtrc(usable, deviance), rmsea
    )


def _pairs(marked: Array, names: tuple[str, ...]) -> str:
    return listing([f"{names[j]} with {names[i]}" for i, j in np.argwhere(np.tril(marked, -1))], most=6)


def table_cautions(fit: Polychorics, names: tuple[str, ...]) -> list[str]:
    observed = fit.cases > 0
    findings = {
        "The correlation is at its boundary, 1 or -1, for {}.": observed & (np.abs(fit.correlations) >= BOUND),
        "An empty cell of a 2 x 2 table was given 0.5, margins kept, for {}. "
        "Such a correlation, and its standard error, rest on that choice.": fit.corrected,
        "Sparse tables, where most cells expect less than one case: {}. Consider merging rare categories.": observed
        & (fit.sparse_share > SPARSE_SHARE),
        "Never observed together: {}.": ~observed,
    }
    return [text.format(pairs) for text, marked in findings.items() if (pairs := _pairs(marked, names))]


def unused_codes(variable: Variable, counts: Array) -> list[str]:
    """Categories with no case: those emptied by deletion, and whole numbers skipped between two codes."""
    used = [value for value, count in zip(variable.values, counts) if count]
    unused = set(variable.values) - set(used)
    if len(used) > 1 and all(value == int(value) for value in used) and used[-1] - used[0] < 2 * len(used) - 1:
        unused |= {float(code) for code in range(int(used[0]), int(used[-1]))} - set(used)
    return [show_code(code) for code in sorted(unused)]


def category_cautions(variables: list[Variable], counts: list[Array]) -> list[str]:
    unused = [f"{v.name} ({', '.join(codes)})" for v, row in zip(variables, counts) if (codes := unused_codes(v, row))]
    cautions = [f"Unused categories, which get no threshold: {listing(unused)}."] if unused else []
    stray = [f"{v.name} ({', '.join(codes)})" for v in variables if (codes := _stray_codes(v.values))]
    if stray:
        cautions.append(
            f"Codes far from the others in {counted(len(stray), 'variable')}: {listing(stray)}. They are analysed as "
            "answers. If they mark missing values, add a Missing Value Code line, or in PRELIS an MI line."
        )
    return cautions


def _stray_codes(values: tuple[float, ...]) -> list[str]:
    """Codes such as 8, 9 or -99, set apart from a run of consecutive answers."""
    runs = np.split(np.array(values), np.flatnonzero(np.diff(values) > 2) + 1)
    main = max(runs, key=len)
    outside = [value for value in values if value not in main]
    usual = all(value < 0 or show_code(value)[-1] in "789" for value in outside)
    return [show_code(value) for value in outside] if usual and len(main) >= max(2, len(outside)) else []
