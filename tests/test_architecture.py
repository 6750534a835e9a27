import ast
import re

from piv_cli.estimators.methods import METHODS
from tests.helpers import EXAMPLES

ROOT = EXAMPLES.parent
PACKAGE = ROOT / "piv_cli"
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
