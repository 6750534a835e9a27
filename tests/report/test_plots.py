import re
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest

from piv_cli.inference.fit.residual_correlations import residual_correlations
from piv_cli.report.diagram.canvas import stacked
from piv_cli.report.diagram.heatmap import COLOURS, NEUTRAL, factor_blocks, heat_map, residuals_svg, shades
from piv_cli.report.diagram.scree import scree_plot
from tests.helpers import copy_examples, factor_data, fit

TWO = "Raw Data from File bfi.csv\nLatent Variables: F G\nN1 - N4 = F\nA2 - A5 = G\nMethod: DWLS\nPlot Residuals\n"


def texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).iter() if element.tag.endswith("text")]


def test_the_residuals_are_those_that_rs_prints():
    outcome = fit(TWO + "Options: RS").outcome
    printed = np.append(outcome.result.residuals[0].raw, 0.0)[outcome.moments.layout.index]
    assert residual_correlations(outcome.result, outcome.moments)[0] == pytest.approx(printed, abs=1e-9)


def test_the_breaks_are_fixed_and_follow_the_printed_value():
    assert (shades(np.array([-0.9, -0.1, 0.044, 0.0499, 0.25, np.nan])) - NEUTRAL).tolist() == [-4, -2, 0, 1, 3, 0]


def test_a_large_map_is_small_and_has_each_cell_in_its_place(rng):
    residuals = rng.normal(0, 0.08, (135, 135))
    svg = stacked([heat_map(residuals, [f"q{k}" for k in range(135)], [("F", list(range(135)))], ["Title"])])
    drawn = np.full((135, 135), NEUTRAL)
    for strokes, colour in re.findall(r'd="M0 \.5(.*?)" fill="none" stroke="(.*?)"', svg):
        row = column = 0
        for across, down in re.findall(r"(?:m(-?\d+) (\d+))?h1", strokes):
            row, column = row + int(down or 0), column + int(across or 0) + 1
            drawn[row, column - 1] = COLOURS.index(colour)
    assert (np.tril(drawn, -1) == np.tril(shades(residuals), -1)).all() and len(svg) < 70_000


def test_a_bifactor_model_is_blocked_by_its_specific_factors(rng):
    data = factor_data(rng, 900, [[0.7, 0.4, 0], [0.7, 0, 0.4]] * 3 + [[0.7, 0, 0]] * 2)
    names = list(data)
    text = f"Latent Variables: G A B\n{' '.join(names)} = G\n{' '.join(names[0:6:2])} = A\n{' '.join(names[1:6:2])} = B"
    text += "".join(f"\nSet the Covariance of {pair} to 0" for pair in ("G and A", "G and B", "A and B"))
    blocks = factor_blocks(fit(text + "\nMethod: ULS", data).outcome.result)
    assert blocks == [("G", [6, 7]), ("A", [0, 2, 4]), ("B", [1, 3, 5])]


def test_names_stay_text(rng):
    names = ("<b>x</b>", "a&amp;b", "it's", "]]>")
    data = dict(zip(names, factor_data(rng, 100, [[0.7]] * 4).values()))
    found = fit("""Latent Variables: '<script>"'\n'<b>x</b>' - ']]>' = '<script>"'\nPlot Residuals""", data)
    assert {*names, '<script>"'} <= set(texts(residuals_svg([found.outcome])))


@pytest.mark.parametrize(("count", "suggested"), [(3, 0), (25, 5), (135, 27)])
def test_the_scree_plot_marks_the_number_suggested(count, suggested):
    chance = np.linspace(1.2, 0.8, count)
    eigenvalues = 6 / np.arange(1, count + 1) - 0.1
    table = SimpleNamespace(eigenvalues=eigenvalues, random_mean=chance, random_upper=chance + 0.1, suggested=suggested)
    svg = stacked([scree_plot(table, ["<Title>"])])
    assert {"<Title>", f"{suggested} factors suggested"} <= set(texts(svg))
    assert svg.count('r="3.2" fill="#') == suggested + 1  # one is the legend's


def test_plots_follow_the_report(piv, tmp_path):
    copy_examples(tmp_path, "bfi.csv")
    Path("a.spl").write_text(f"One\n{TWO}End of Problem\nTwo\n{TWO}Groups by gender\nEnd of Problem\n")
    ran = piv("a.spl", "--out", "b.txt", "--depfile", "a.d")
    assert "b.residuals.svg" in ran.out and "b.residuals.svg" in Path("a.d").read_text()
    titles = [text[:9] for text in texts(Path("b.residuals.svg").read_text()) if "Residual corr" in text]
    assert titles == ["Problem 1", "Problem 2", "Problem 2"]
    Path("c.spl").write_text(TWO)
    assert "c.residuals.svg" in piv("a.spl", "c.spl", "--out-dir", "built", "--jobs", "2").out
    assert Path("built/a.residuals.svg").read_text() == Path("b.residuals.svg").read_text()


@pytest.mark.parametrize(("more", "code"), [("$ADAPQ(6)", 0), ("Method: DWLS\nOptions: IT=1", 3)])
def test_a_caution_stands_in_for_a_map_that_cannot_be_drawn(piv, tmp_path, more, code):
    copy_examples(tmp_path, "lsat6.csv")
    Path("a.spl").write_text(f"Raw Data from File lsat6.csv\nLatent Variables: F\nQ1 - Q5 = F\nPlot Residuals\n{more}")
    ran = piv("a.spl")
    assert ran.code == code and "draws nothing" in ran.err and "draws nothing" in Path("a.out").read_text()
    assert not list(Path().glob("*.svg"))


def test_a_range_of_factors_draws_its_scree_plot_and_leads_the_summary(piv, tmp_path):
    copy_examples(tmp_path, "lsat6.csv")
    Path("a.spl").write_text("Raw Data from File lsat6.csv\nExploratory Factors: 1 - 2\n")
    assert "a.scree.svg" in piv("a.spl").out and "1 factor suggested" in texts(Path("a.scree.svg").read_text())
    report = Path("a.out").read_text()
    assert "1. Parallel analysis suggests 1 factor." in report and 'See "Eigenvalues and Parallel Analysis"' in report
