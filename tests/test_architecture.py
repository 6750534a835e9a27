import ast
import re

from tests.helpers import EXAMPLES

ROOT = EXAMPLES.parent


def test_imports_run_one_way():
    rows = re.findall(r"(?m)^\| (`.*?`) \|", (ROOT / "docs/architecture.md").read_text("utf-8").split("\n## ")[0])
    level = {part: number for number, row in enumerate(rows) for part in re.findall(r"\w+", row)}
    backwards = []
    for path in (ROOT / "piv_cli").rglob("[!_]*.py"):
        own = path.relative_to(ROOT / "piv_cli").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("piv_cli"):
                parts = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                backwards += [(path.name, part) for part in parts if part != own and level[part] >= level[own]]
    assert not backwards
