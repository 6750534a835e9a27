from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest

from piv_cli.report.diagram.drawing import draw
from piv_cli.report.diagram.printed.drawing import draw_standardized
from piv_cli.report.diagram.svg import diagram_svg
from tests.helpers import EXAMPLES, factor_data, fit
from tests.report.drawings import assert_printable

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


PRINTED = MODELS | {
    "25 items": MODELS["25 items"].replace("RPIV", "DWLS"),
    "mediation": (EXAMPLES / "mediation.spl").read_text(),
    "many causes": BFI + "Latent Variables: A C E N O\nA2 - A4 = A\nC1 - C3 = C\nE3 - E5 = E\nN1 - N3 = N\n"
    "O1 - O3 = O\nN = A C O age E\nE = A C O age\nN3 = age\nMethod: DWLS",
    "bifactor": BFI + "Latent Variables: G A C N\nA2 - A5 C1 - C3 N1 - N4 = G\nA2 - A5 = A\nC1 - C3 = C\nN1 - N3 = N\n"
    "Set the Covariances of G - N to 0\nMethod: DWLS",
    "feedback": BFI + "Continuous: All\nA2 = A3 E4\nA3 = A2 A5\nLet the Errors of A2 and A3 Correlate",
    "two mediators": BFI + "Continuous: All\nA2 A3 = age gender\nA5 = A2 A3 age\nLet the Errors of A2 and A3 Correlate",
}


@pytest.mark.parametrize("name", PRINTED)
def test_a_standardized_diagram_is_fit_to_print(name):
    found = fit(PRINTED[name])
    drawing = draw_standardized(found.outcome.result.solution, 0, 2)
    assert_printable(drawing, found.json, 1)
    assert any(label.is_flush for label in drawing.labels) == (name in ("structural", "many causes"))


def texts_and_styles(outcome):
    root = ElementTree.fromstring(diagram_svg([outcome]))
    return {element.text for element in root if element.text}, {
        value for element in root for value in element.attrib.values()
    }


def test_it_has_no_shading_dashes_or_caption():
    model = (
        "A title\nRaw Data from File bfi.csv\nLatent Variables: F\nN1 = 1*F\nN2 - N5 = F\nMethod: RPIV\nPath Diagram"
    )
    texts, styles = texts_and_styles(fit(model).outcome)
    assert "A title" in texts and {"#ffe0b2", "5 3"} <= styles
    texts, styles = texts_and_styles(fit(f"{model}: Standardized").outcome)
    assert {text for text in texts if text[0].isalpha()} == {"F", "N1", "N2", "N3", "N4", "N5"}
    assert not {"#ffe0b2", "5 3"} & styles


def test_but_it_names_groups_and_an_inadmissible_solution():
    model = BFI + "Latent Variables: F\nN1 - N3 = F\nGroups by gender\nPath Diagram: Standardized"
    assert {"Group gender = 1", "Group gender = 2"} <= texts_and_styles(fit(model).outcome)[0]
    model = "Observed Variables: a b c\nCovariance Matrix\n1 .8 1 .8 .5 1\nSample Size: 200\nLatent Variables: F\n"
    outcome = fit(f"{model}a b c = F\nPath Diagram: Standardized").outcome
    assert "The solution is inadmissible." in texts_and_styles(outcome)[0]
