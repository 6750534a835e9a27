from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest

from piv_cli.report.diagram.drawing import draw
from piv_cli.report.diagram.svg import diagram_svg
from tests.helpers import EXAMPLES, factor_data, fit

BFI = "Raw Data from File bfi.csv\nPath Diagram\n"
MODELS = {
    "factors": (EXAMPLES / "npv3aa.spl").read_text(),
    "structural": (EXAMPLES / "democracy.spl").read_text(),
    "25 items": (EXAMPLES / "bfi.spl").read_text(),
    "second order": BFI + "Latent Variables: Agree Consc Extra General\nA2 - A5 = Agree\nC1 - C3 = Consc\nE3 - E5 = "
    "Extra\nAgree - Extra = General",
    "growth": BFI
    + "Continuous: All\nLatent Variables: a b\nN1 - N5 = 1*a\nN2 = 1*b\nN3 = 2*b\nN4 = 3*b\nN5 = 4*b\na b = "
    "CONST age gender\nLet the Errors of a and b Correlate",
    "observed": BFI + "Continuous: All\nA2 = A3 age gender\nA3 = A2 E4\nA5 = A2 A3 age",
}


@pytest.mark.parametrize("name", MODELS)
def test_no_label_overlaps_another_or_a_node(name):
    solution = fit(MODELS[name]).outcome.result.solution
    drawing = draw(solution, 0, "{:.2f}".format)
    shown = [p for p in solution.model.parameters if p.kind in ("path", "covariance") and not p.is_zero]
    assert len(drawing.labels) == sum(p.lhs != p.rhs or p.lhs in solution.model.dependent for p in shown)
    for one, other in combinations([*drawing.nodes, *drawing.labels], 2):
        assert (np.abs(one.centre - other.centre) >= one.half + other.half).any(), (one, other)


def test_names_stay_text(rng):
    names = ("<b>x</b>", "a&amp;b", "it's", "]]>")
    data = dict(zip(names, factor_data(rng, 100, [[0.7]] * 4).values()))
    found = fit("""Latent Variables: '<script>"'\n'<b>x</b>' - ']]>' = '<script>"'\nPath Diagram""", data)
    root = ElementTree.fromstring(diagram_svg([found.outcome]))
    assert {*names, '<script>"'} <= {element.text for element in root}
    assert {element.tag.split("}")[1] for element in root} == {"text", "path", "polygon", "rect", "ellipse"}
