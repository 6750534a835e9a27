"""A manuscript read back from each format, and held against the JSON result."""

import re
from html.parser import HTMLParser
from itertools import pairwise
from pathlib import Path

import docx
import pytest

Z = 1.959964
_LATEX = {
    r"\textbackslash{}": "\0",
    r"\textasciicircum{}": "^",
    r"\textasciitilde{}": "~",
    r"\textless{}": "<",
    r"\textgreater{}": ">",
    r"\textbar{}": "|",
    r"\textsuperscript{2}": "²",
    "$-$": "-",
    "---": "—",
    **{rf"\ensuremath{{\{name}}}": letter for name, letter in zip(("chi", "beta", "omega", "alpha", "Delta"), "χβωαΔ")},
}


class Page(HTMLParser):
    """An HTML page's text, tags, and tables, each under the italic title or the heading before it."""

    def __init__(self, text):
        super().__init__()
        self.tables, self.tags, self.text, self.title, self.open = [], [], "", "", []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag in ("br", "meta", "link"):
            return
        self.open.append(tag)
        if tag == "table":
            self.tables.append((self.title, []))
        elif tag == "tr":
            self.tables[-1][1].append([])
        elif tag in ("td", "th"):
            self.tables[-1][1][-1].append("")

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        if self.open[-1:] not in (["style"], ["script"]):
            self.text += data
        if {"td", "th"} & set(self.open):
            self.tables[-1][1][-1][-1] += data
        elif self.open[-2:] == ["p", "i"] or re.fullmatch(r"h\d", "".join(self.open[-1:])):
            self.title = data


def _unmarked(text):
    text = re.sub(r"(?<!\\)\*", "", text.replace("\\\\", "\0"))
    return re.sub(r"\\(.)", r"\1", text).replace("\0", "\\").strip()


def _markdown(text):
    tables = []
    for title, body in re.findall(r"(?m)^\*\*Table \d+\*\*\n\n(.*)\n\n((?:\|.*\n)+)", text):
        rows = [list(map(_unmarked, line[2:-2].split(" | "))) for line in body.splitlines()]
        tables.append((_unmarked(title), [rows[0], *rows[2:]]))
    return _unmarked(text), tables


def _untexed(text):
    for written, letter in _LATEX.items():
        text = text.replace(written, letter)
    text = re.sub(r"(?<!\\)[{}]", "", re.sub(r"\\text(it|bf)", "", text))
    return re.sub(r"\\([#$%&_{}])", r"\1", text).replace("\0", "\\").strip()


def _latex(text):
    tables = []
    for body in re.findall(r"(?s)\\begin\{longtable\}(.*?)\\end\{longtable\}", text):
        lines = body.splitlines()
        title = re.search(r"\\newline\\textit\{(.*)\}\\strut", body)[1]
        rows = []
        for line in [lines[3], *lines[lines.index(r"\endlastfoot") + 1 :]]:
            subhead = re.search(r"\\strut \\textbf\{(.*)\}\\strut", line)
            cells = [subhead[1]] if subhead else re.split(r"(?<!\\)&", line.rstrip("*").removesuffix("\\\\"))
            rows.append(list(map(_untexed, cells)))
        tables.append((_untexed(title), rows))
    return _untexed(text), tables


def _word(path):
    document = docx.Document(path)
    texts = [paragraph.text for paragraph in document.paragraphs]
    titles = [title for label, title in pairwise(texts) if re.fullmatch(r"Table \d+", label)]
    tables = []
    for title, table in zip(titles, document.tables):
        rows = [row.cells for row in table.rows]
        tables.append((title, [[cell.text for cell in row[: 1 if row[0].grid_span > 1 else None]] for row in rows]))
    return "\n".join(texts), tables


def read(path):
    """Its text, and its tables by title. No row ends in empty cells."""
    path = Path(path)
    if path.suffix == ".docx":
        text, tables = _word(path)
    elif path.suffix == ".html":
        page = Page(path.read_text("utf-8"))
        text, tables = page.text, page.tables
    else:
        text, tables = {".md": _markdown, ".tex": _latex}[path.suffix](path.read_text("utf-8"))
    for _, rows in tables:
        for row in rows:
            while row[-1] == "":
                row.pop()
    return text, dict(tables)


def assert_rounded(cell, value):
    """To as many decimals as the cell has."""
    cell = cell.rstrip("*")
    if value is None:
        assert cell == "—"
    elif cell[0] in "<>":
        assert value < 0.001 if cell == "< .001" else cell == "> .999" and value >= 0.9995
    else:
        assert float(cell) == pytest.approx(value, abs=0.500001 * 10.0 ** -len(cell.partition(".")[2])), cell


def assert_interval(cell, lower, upper):
    for end, value in zip(cell.strip("[]").split(", "), (lower, upper)):
        assert_rounded(end, value)


def assert_inference(cells, record):
    estimate, se = record["estimate"], record["se"]
    assert_rounded(cells[0], estimate)
    assert_rounded(cells[1], se)
    if se:
        assert float(cells[1]) > 0
        assert_interval(cells[2], record.get("lower", estimate - Z * se), record.get("upper", estimate + Z * se))
        assert_rounded(cells[3], record["p"])


def rows_of(table, problem):
    """Each with its group from 1, and its first cell filled in from the row above."""
    group, first = int(len(problem["groups"]) == 1), ""
    for row in table[1:]:
        if len(row) == 1:
            group += 1
            assert row[0] == problem["groups"][group - 1]["title"]
        else:
            first = row[0] or first
            yield group, [first, *row[1:]]


def _parameter(problem, kind, lhs, rhs, group):
    rows = [row for row in problem["parameters"] if (row["kind"], row["group"]) == (kind, group)]
    wanted = {(lhs, rhs), (rhs, lhs)} if kind == "covariance" else {(lhs, rhs)}
    return next(row for row in rows if (row["lhs"], row.get("rhs")) in wanted)


def _descriptives(table, problem):
    for group, (name, cases, _, mean, deviation, *_) in rows_of(table, problem):
        screening = problem["groups"][group - 1].get("screening") or problem["screening"]
        variable = screening["variables"][name]
        assert int(cases) == screening["cases"] - variable["missing"]
        if variable["type"] == "ordinal":
            counts = {float(code): count for code, count in variable["counts"].items()}
            centre = sum(code * count for code, count in counts.items()) / int(cases)
            squares = sum((code - centre) ** 2 * count for code, count in counts.items())
            variable = {"mean": centre, "sd": (squares / (int(cases) - 1)) ** 0.5}
        assert_rounded(mean, variable["mean"])
        assert_rounded(deviation, variable["sd"])


def _fit(table, problem):
    for name, value, df, p, rmsea, interval, cfi, tli, srmr in table[1:]:
        key = {"Scaled and shifted": "T_SS", "Likelihood ratio": "C1", "Scaled": "C3"}[name]
        test, fit = problem["tests"][key], problem["fit"]
        end = "" if key == fit["statistic"] else "_scaled"
        values = [*test.values(), fit["rmsea" + end], fit["cfi" + end], fit["nnfi" + end], fit["srmr"]]
        for cell, number in zip((value, df, p, rmsea, cfi, tli, srmr), values, strict=True):
            assert_rounded(cell, number)
        assert_interval(interval, fit["rmsea_lower" + end], fit["rmsea_upper" + end])


def _loadings(table, problem):
    for group, row in rows_of(table, problem):
        assert_rounded(row[-1], problem["groups"][group - 1]["r2"][row[table[0].index("Item")]])
        if table[0][0] == "Factor":
            record = _parameter(problem, "path", row[1], row[0], group)
            for cell, key in zip(row[2:], ("standardized", "standardized_se", "standardized_p")):
                assert_rounded(cell, record[key])
            continue
        for factor, cell in zip(table[0][1:-1], row[1:-1]):
            if cell:
                record = _parameter(problem, "path", row[0], factor, group)
                assert_rounded(cell, record["standardized"])
                assert cell.count("*") == sum((record["standardized_p"] or 0) < level for level in (0.05, 0.01, 0.001))


def _correlations(table, problem):
    for group, (label, *cells) in rows_of(table, problem):
        latent = problem["groups"][group - 1]["latent"]
        row = latent["correlations"][latent["variables"].index(label.partition(". ")[2])]
        for cell, value in zip(cells[:-1], row):
            assert_rounded(cell, value)


def _paths(table, problem):
    for group, (lhs, rhs, *cells) in rows_of(table, problem):
        record = _parameter(problem, "path", lhs, rhs, group)
        assert_inference(cells, record)
        assert_rounded(cells[4], record["standardized"])
        if cells[5:]:
            assert_rounded(cells[5], problem["groups"][group - 1]["r2"][lhs])


def _covariances(table, problem):
    for group, (pair, *cells) in rows_of(table, problem):
        record = _parameter(problem, "covariance", *pair.split(" with "), group)
        assert_inference(cells, record)
        assert_rounded(cells[4], record["standardized"])


def _effects(table, problem):
    for group, (lhs, rhs, kind, *cells) in rows_of(table, problem):
        if rhs:
            effect = next(
                one for one in problem["effects"] if (one["lhs"], one["rhs"], one["group"]) == (lhs, rhs, group)
            )
        assert_inference(cells, effect[kind.lower()])


def _defined(table, problem):
    assert [row[0] for row in table[1:]] == list(problem["defined"])
    for name, *cells in table[1:]:
        assert_inference(cells, problem["defined"][name])


def _reliability(table, problem):
    for group, (factor, items, omega, interval, *rest) in rows_of(table, problem):
        scale = problem["groups"][group - 1]["reliability"][factor]
        assert int(items) == len(scale["items"])
        for cell, key in zip((omega, *rest[-3:]), ("omega", "alpha", "ave")):
            assert_rounded(cell, scale[key])
        assert_rounded(rest[-1], max(filter(None, scale["htmt"].values()), default=None))
        assert_interval(interval, scale["omega_lower"], scale["omega_upper"])


def _invariance(table, problem):
    earlier = None
    for name, *cells in table[1:]:
        level = problem["invariance"][name.lower()]
        test, end = (level["scaled_test"], "_scaled") if "scaled_test" in level else (level["test"], "")
        values = [test["value"], test["df"], *(level["fit"].get(key + end) for key in ("rmsea", "cfi", "nnfi"))]
        if cells[5:]:
            values += [*level["difference"].values(), values[3] - earlier]
        for cell, value in zip(cells, values, strict=True):
            assert_rounded(cell, value)
        earlier = values[3]


def _compared_means(table, problem):
    for group, (factor, *cells) in rows_of(table, problem):
        record = next(one for one in problem["factor_means"] if (one["factor"], one["group"]) == (factor, group))
        assert_inference(cells, record)
        assert_rounded(cells[4], record["variance"])
        assert_rounded(cells[5], record["standardized"])


def _modelled_means(table, problem):
    for group, (label, *cells) in rows_of(table, problem):
        factor = label.removesuffix(" (intercept)")
        assert_inference(cells, _parameter(problem, "intercept", factor, None, group))
        assert_rounded(cells[4], _parameter(problem, "covariance", factor, factor, group)["estimate"])


CHECKS = {
    "Descriptive Statistics": _descriptives,
    "Model Fit": _fit,
    "Standardized Factor Loadings": _loadings,
    "Factor Correlations": _correlations,
    "Path Coefficients": _paths,
    "Error Covariances": _covariances,
    "Indirect and Total Effects": _effects,
    "Defined Parameters": _defined,
    "Reliability of the Sums of Items": _reliability,
    "Tests of Measurement Invariance": _invariance,
    "Factor Means": _compared_means,
    "Factor Means and Variances": _modelled_means,
}


def assert_agrees(tables, problem):
    """Every table has a check, and together they have every path."""
    for title, table in tables.items():
        assert len(table) > 1
        CHECKS[title](table, problem)
    loadings = tables.get("Standardized Factor Loadings", [["Factor"]])
    rows = [row for _, row in rows_of(loadings, problem)]
    count = len(rows) if loadings[0][0] == "Factor" else sum(bool(cell) for row in rows for cell in row[1:-1])
    count += len(list(rows_of(tables.get("Path Coefficients", []), problem)))
    paths = [row for row in problem["parameters"] if row["kind"] == "path"]
    assert count == sum(row["free"] or row["derived"] or row["estimate"] != 0 for row in paths)
