import ast
import re
from collections import Counter

import pytest

from piv_cli.estimators.methods import METHODS
from tests.helpers import EXAMPLES

ROOT = EXAMPLES.parent
PACKAGE = ROOT / "piv_cli"
RENDERERS = ("textwrap", "html", "piv_cli.report.text")
SOURCES = {path.relative_to(PACKAGE): ast.parse(path.read_text("utf-8")) for path in PACKAGE.glob("*/**/*.py")}


def levels():
    rows = re.findall(r"(?m)^\| (`.*?`) \|", (ROOT / "docs/architecture.md").read_text("utf-8").split("\n## ")[0])
    return {part: number for number, row in enumerate(rows) for part in re.findall(r"\w+", row)}


def test_the_top_level_holds_only_the_parts():
    present = {path.name for path in PACKAGE.iterdir()} - {"__init__.py", "__main__.py", "__pycache__", "py.typed"}
    assert present == set(levels())


def test_imports_run_one_way():
    level, backwards = levels(), []
    for path, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("piv_cli"):
                for part in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    if part != path.parts[0] and level[part] >= level[path.parts[0]]:
                        backwards.append((str(path), part))
    assert not backwards


def test_no_folder_is_crowded():
    sizes = Counter(path.parent for path in SOURCES if path.name != "__init__.py")
    assert {str(folder): size for folder, size in sizes.items() if size > 15} == {}


def lays_out_text(node):
    if isinstance(node, ast.ImportFrom):
        return node.module.startswith(RENDERERS)
    if isinstance(node, ast.Import):
        return any(alias.name.startswith(RENDERERS) for alias in node.names)
    if isinstance(node, ast.Attribute):
        return node.attr in ("ljust", "rjust", "center", "zfill", "expandtabs", "format")
    if isinstance(node, ast.FormattedValue):
        return node.format_spec is not None
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
        return any(isinstance(side, ast.Constant) and isinstance(side.value, str) for side in (node.left, node.right))
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return bool(re.search(r"\n|\t|  (?!!)|</\w+>", node.value))  # a statement may end in a comment
    return False


def without_docstrings(tree):
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    return [node for node in ast.walk(tree) if not (isinstance(node, ast.Constant) and id(node) in docstrings)]


@pytest.mark.parametrize(
    "code",
    ["import textwrap", "name.ljust(8)", "f'{x:8.3f}'", "'-' * 8", "f('a  b')", "f('a\\nb')", "f('<b>a</b>')"],
)
def test_layout_is_recognized(code):
    assert any(map(lays_out_text, without_docstrings(ast.parse(code))))


def test_no_section_lays_out_text():
    sections = {path: tree for path, tree in SOURCES.items() if path.parts[:2] == ("report", "sections")}
    assert len(sections) > 20
    found = [
        (str(path), node.lineno)
        for path, tree in sections.items()
        for node in without_docstrings(tree)
        if lays_out_text(node)
    ]
    assert not found


def test_the_text_renderer_knows_only_the_document():
    """One file gives it the documents of a run, and one summarizes a run for the terminal."""
    for path, tree in SOURCES.items():
        if path.parts[:2] == ("report", "text") and path.name not in ("problems.py", "terminal.py"):
            modules = [node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
            assert not [name for name in modules if name.startswith(("piv_cli.analyses", "piv_cli.report.sections"))]


def test_no_code_compares_the_names_of_methods():
    names = {method.name for method in METHODS}
    comparisons = [
        (str(path), node.lineno)
        for path, tree in SOURCES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare)
        and any(isinstance(part, ast.Constant) and part.value in names for part in ast.walk(node))
    ]
    assert not comparisons


def draws_without_cholesky(node):
    """SciPy's distribution of the same name may give densities and probabilities, but its rvs has no such method."""
    if not isinstance(node, ast.Call):
        return False
    name = ast.unparse(node.func)
    if name.endswith(".rvs"):
        return "multivariate_normal" in name
    if not name.endswith("multivariate_normal") or name.endswith("stats.multivariate_normal"):
        return False
    return "method='cholesky'" not in map(ast.unparse, node.keywords)


def test_normal_data_are_drawn_by_cholesky():
    """The default is the SVD, whose signs and order, and so the data of a seed, depend on the processor."""
    draws = []
    for path in [*PACKAGE.rglob("*.py"), *(ROOT / "tests").rglob("*.py")]:
        text = path.read_text("utf-8")
        if "multivariate_normal" in text:
            draws += [(str(path), node.lineno) for node in ast.walk(ast.parse(text)) if draws_without_cholesky(node)]
    assert not draws, "Use normal_data of tests/helpers.py"
