"""What the tests of lavaan's and Mplus's syntax share."""

from pathlib import Path

import numpy as np

import piv_cli
from piv_cli.analyses.translation import translation
from piv_cli.jobs.job import files_of, read_problems
from tests.helpers import Fitted


class Run(Fitted):
    """A problem of a command file, with the helpers of `Fitted` that need only its JSON."""

    def __init__(self, text, name="model.inp", method=None, number=0):
        Path(name).write_text(text)
        self.problems = piv_cli.run(name, method=method)["problems"]
        self.json, self.name = self.problems[number], name

    def standing(self, kind, lhs, rhs=None, group=1):
        """The fixed value, or "free". What the model lacks is 0."""
        try:
            row = self.row(kind, lhs, rhs, group)
        except StopIteration:
            return 0
        return "free" if row["free"] or row["derived"] else row["estimate"]

    def is_tied(self, one, other):
        return self.row(*one)["estimate"] == self.row(*other)["estimate"]

    @property
    def df(self):
        return self.json["tests"][self.json["fit"]["statistic"]]["df"]

    def translated(self):
        path = Path(self.name)
        files = files_of(path)
        return "\n".join(translation(problem, files, Path())[0] for problem in read_problems(path, files))

    def assert_translates(self):
        text = self.translated()
        assert "=~" not in text and " BY " not in text
        for own, other in zip(self.problems, Run(text, "translated.spl").problems, strict=True):
            assert_same(own, other)


def assert_same(one, other, tolerance=1e-7):
    """Two problems of a JSON result."""
    assert (one["status"], one["sample_size"], one["method"]) == (
        other["status"],
        other["sample_size"],
        other["method"],
    )
    for key in ("estimate", "se", "standardized"):
        each = [{_key(row): row[key] for row in problem["parameters"] if row["estimate"]} for problem in (one, other)]
        assert each[0].keys() == each[1].keys()
        values = np.array([[own[name] for name in each[0]] for own in each], dtype=float)
        np.testing.assert_allclose(*values, rtol=tolerance, atol=tolerance)
    for key in ("fit", "defined"):
        numbers = [_numbers(problem.get(key, {})) for problem in (one, other)]
        assert numbers[0].keys() == numbers[1].keys()
        np.testing.assert_allclose(*([own[name] for name in numbers[0]] for own in numbers), tolerance, tolerance)


def _key(row):
    names = (row["lhs"], row.get("rhs"))
    return row["kind"], frozenset(names) if row["kind"] == "covariance" else names, row["group"], row.get("level")


def _numbers(record):
    flat = {key: value["estimate"] if isinstance(value, dict) else value for key, value in record.items()}
    return {key: value for key, value in flat.items() if isinstance(value, int | float)}


def write_columns(data, name="data.dat", missing="-99", separator=" "):
    """With no line of names, as Mplus takes data."""
    rows = zip(*(np.asarray(column, dtype=float).tolist() for column in data.values()))
    Path(name).write_text("".join(separator.join(missing if v != v else repr(v) for v in row) + "\n" for row in rows))
