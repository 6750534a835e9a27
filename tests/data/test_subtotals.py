"""Subtotals are skipped where the arithmetic proves them, and no case is ever taken for one."""

import numpy as np
import pytest

from piv_cli.base.errors import InputError
from piv_cli.data.files import Content
from piv_cli.data.readers.tables import read_table


def blocks(seed=1, sizes=(30, 12, 25, 40), continuous=False):
    rng = np.random.default_rng(seed)
    if continuous:
        return [rng.normal(5, 1, (size, 4)).round(2) for size in sizes]
    return [rng.integers(1, 6, (size, 4)).astype(float) for size in sizes]


def row(label, values):
    return ",".join([label, *("" if np.isnan(value) else f"{round(value, 3):g}" for value in values)])


def read(lines):
    return read_table(Content("d.csv", "\n".join(["class,a,b,c,d", *lines]).encode()))


def values_of(table):
    return np.array([table.column(name).values for name in "abcd"]).T


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("above", [False, True])
@pytest.mark.parametrize("grand", [False, True])
@pytest.mark.parametrize("statistic", [np.nansum, np.nanmean])
@pytest.mark.parametrize("label", ["Class {} Total", "Subtotal", "Mean of class {}", "", "Class {}", "Yhteensä"])
def test_subtotals_are_no_cases(label, statistic, grand, above, continuous):
    parts, lines = blocks(continuous=continuous), []
    parts[1][3, 2] = np.nan
    for number, part in enumerate(parts):
        cases, total = [row(f"Class {number}", case) for case in part], [row(label.format(number), statistic(part, 0))]
        lines += total + cases if above else cases + total
    if grand:
        lines.append(row("Grand Total", statistic(np.vstack(parts), 0)))
    table = read(lines)
    np.testing.assert_array_equal(values_of(table), np.vstack(parts))
    assert len(table.origin.lines("summary")) == 4 + grand and table.cautions


def test_further_statistics_and_totals_of_several_blocks_go_too():
    parts, lines = blocks(), []
    for number, part in enumerate(parts):
        lines += [*(row("x", case) for case in part), row("Mean", part.mean(0)), row("SD", part.std(0, ddof=1))]
        if number % 2:
            lines.append(row("School mean", np.vstack(parts[number - 1 : number + 1]).mean(0)))
    np.testing.assert_array_equal(values_of(read(lines)), np.vstack(parts))


def test_a_subtotal_that_does_not_add_up_is_refused():
    lines = []
    for number, part in enumerate(blocks()):
        lines += [*(row("x", case) for case in part), row("Total", part.sum(0) + 5 * (number == 1))]
    with pytest.raises(InputError, match="headed Total") as caught:
        read(lines)
    assert caught.value.place.line == 45


@pytest.mark.parametrize("seed", range(30))
def test_no_case_is_taken_for_a_subtotal(seed):
    """Some answer every item alike, so that 2 2 2 2 follows two rows of ones. Average and Max are answers here."""
    rng = np.random.default_rng(seed)
    cases = rng.integers(1, 4 + seed % 3, (rng.choice([15, 60, 400]), 4)).astype(float)
    alike = rng.random(len(cases)) < 0.5
    cases[alike] = cases[alike, :1]
    cases[:6] = np.array([1, 1, 2, 1, 1, 2])[:, None]
    labels = rng.choice(["Good", "Poor", "Average", "Max"], len(cases), p=[0.5, 0.3, 0.1, 0.1])
    np.testing.assert_array_equal(values_of(read(map(row, labels, cases))), cases)


@pytest.mark.parametrize(
    "statistics",
    [
        {"A Count": len, "A Average": np.mean},
        {"N": len, "Mean": np.mean, "SD": np.std},
        {"Count": len, "Total": np.sum},
        {"Count": len},
        {"Median": np.median},
        {"Max": np.max},
    ],
)
def test_any_statistic_may_come_first(statistics):
    parts, lines = blocks(continuous=True), []
    for part in parts:
        lines += [row("x", case) for case in part]
        lines += [row(label, [statistic(column) for column in part.T]) for label, statistic in statistics.items()]
    np.testing.assert_array_equal(values_of(read(lines)), np.vstack(parts))


@pytest.mark.parametrize("label", ["", "Total"])
@pytest.mark.parametrize("sizes", [(1, 30, 20), (30, 1, 29, 20), (30, 20, 1, 1, 25), (30, 20, 1)])
def test_a_block_may_have_one_case(sizes, label):
    parts = blocks(sizes=sizes)
    lines = [line for part in parts for line in (*(row("x", case) for case in part), row(label, part.sum(0)))]
    np.testing.assert_array_equal(values_of(read(lines)), np.vstack(parts))


def test_one_who_gives_the_usual_answer_to_every_item_is_a_case():
    cases = np.random.default_rng(3).integers(1, 6, (200, 25))
    cases[120] = 3
    lines = [f"{k + 1},{'Max' if k == 120 else 'Pupil'},{','.join(map(str, case))}" for k, case in enumerate(cases)]
    text = "\n".join([",".join(["id", "name", *(f"q{k}" for k in range(25))]), *lines])
    assert read_table(Content("d.csv", text.encode())).cases == 200
