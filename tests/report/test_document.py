"""The document behind the reports: its ids are unique and stable, and its blocks hold numbers."""

from functools import cache

import pytest

from piv_cli.analyses.problem import analyse
from piv_cli.jobs.job import files_of, read_problems
from piv_cli.report.document import Equation, Figure, Summary, Table, walk
from piv_cli.report.sections.problem import problem_document
from tests.helpers import EXAMPLES

FILES = ("democracy.spl", "neuro2.spl", "invariance.spl", "mediation.spl", "schools.ls8", "diagnosis.spl", "words.spl")


@cache
def outcome_and_document(name):
    path = EXAMPLES / name
    outcome = analyse(read_problems(path)[0], files_of(path))
    return outcome, problem_document(outcome, name)


def blocks(name):
    return dict(walk(outcome_and_document(name)[1].blocks))


@pytest.mark.parametrize("name", FILES)
def test_no_two_blocks_have_one_path(name):
    paths = [path for path, _ in walk(outcome_and_document(name)[1].blocks)]
    assert len(paths) > 10
    assert [path for path in paths if paths.count(path) > 1] == []


@pytest.mark.parametrize("name", FILES)
def test_the_summary_points_to_blocks_that_exist(name):
    summary = outcome_and_document(name)[1].blocks[0]
    assert isinstance(summary, Summary)
    ids = {block.id for block in blocks(name).values()}
    assert all(ids & set(point.see) for point in summary.points if point.see)


def test_blocks_hold_unrounded_numbers():
    solution = outcome_and_document("mediation.spl")[0].result.solution
    (table,) = [block for path, block in blocks("mediation.spl").items() if "defined" in path and type(block) is Table]
    assert [row[1].value for row in table.rows] == [value.estimate for value in solution.defined.values()]
    equations = [block for block in blocks("mediation.spl").values() if isinstance(block, Equation)]
    assert any(value.estimate != round(value.estimate, 6) for one in equations for _, value in one.terms)


def test_a_figure_is_drawn_on_request():
    figure = blocks("democracy.spl")["diagram"]
    assert isinstance(figure, Figure)
    assert "<svg" in figure.draw()
