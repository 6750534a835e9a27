"""The SIMPLIS language, as tables of input and outcome."""

import pytest

from piv_cli.base.errors import InputError
from piv_cli.base.names import declared
from piv_cli.estimators import methods
from piv_cli.languages.settings import settings_of
from piv_cli.languages.simplis.reader import parse_simplis
from piv_cli.model.building.build import build_model
from piv_cli.moments.layout import Layout

HEAD = "Observed Variables: A B C D 'E 5' X\nLatent Variables: F G\n"
MODEL = "A = 1*F\nB C = F\nD = 1*G\n'E 5' = G\n"


def model_of(text):
    (problem,) = parse_simplis(text, "t.spl")
    plan = problem.outline([name.text for name in declared(problem.groups[0].observed)])
    return build_model(plan, Layout.continuous(plan.observed, plan.has_constant))


def shape(text):
    """Each parameter's fixed value, or else the set of places that share it."""
    parameters = model_of(text).parameters
    places = [(p.group, p.kind, p.lhs, p.rhs) for p in parameters]
    return {
        place: p.value if p.index < 0 else {other for other, q in zip(places, parameters) if q.index == p.index}
        for place, p in zip(places, parameters)
    }


@pytest.mark.parametrize(
    "text",
    [
        "Title\nof two lines\n" + HEAD + "Relationships:\n" + MODEL + "End of Problem",
        HEAD.lower().replace("a b c d 'e 5' x", "A B C D 'E 5' X").replace("f g", "F G") + MODEL.lower(),
        'LABELS\nA, B, C\nD "E 5" X\nUNOBSERVED VARIABLES = F\nG\nEquations\n' + MODEL,
        HEAD.replace("\n", "; ") + MODEL.replace("\n", " ;"),
        (HEAD + MODEL).replace("\n", " ! a comment; B = G\r\n\r\n\t"),
        HEAD + "/* nothing\nRelations: A=1.00*F\nB-C=F\nD = 1 * G\n‘E 5’ = G",
        HEAD + "Paths\nF -> A – C\nG -> D, 'E 5'\nSet Path F -> A to 1\nSet the Path from G to D equal to 1.0D+00",
        HEAD + MODEL.replace("B C = F", "B + C = (0.7)*F"),
        HEAD + "A = 2*F\n" + MODEL,
    ],
)
def test_spellings_of_one_model(text):
    assert shape(text) == shape(HEAD + MODEL)


@pytest.mark.parametrize(
    "same",
    [
        [
            "Let the Errors of A and B Correlate",
            "Let the Errors between B and A Correlate",
            "Let the errors on A and B correlate",
            "Set the Error Covariance of A and B Free",
            "Let Error Covariance between A and B be Free",
            "Set the Error Covariances of A - B Free",
        ],
        [
            "Set the Error Variances of A - C Equal",
            "Equal Error Variances: A B C",
            "Let the Error Variances of A, B and C be Equal",
        ],
        [
            "Set Error Variance of A B equal to 0",
            "Set the Error Variance of A and B to 0.0",
            "Set Error Variances A - B = 0",
        ],
        [
            "Set the Covariance of F and G to 0",
            "Set the Covariances of F - G to 0",
            "Set the Correlation between F and G to zero",
        ],
        [
            "Set the Path from F to B Equal to the Path from F to C",
            "Set Path F -> B = Path F -> C",
            "Set the Paths from F to B C Equal",
        ],
        ["C = -0.5*G", "Set the Path from G to C to -.5", "C = F - 0.5*G"],
        ["F = CONST", "Set the Mean of F Free", "CONST -> F"],
    ],
)
def test_sentences_that_mean_the_same(same):
    first, *others = (shape(HEAD + MODEL + line) for line in same)
    assert first != shape(HEAD + MODEL)
    assert all(other == first for other in others)


def test_scales_and_defaults():
    found = shape(HEAD + "A - C = F\nD 'E 5' = G\nG = F X")
    assert found[0, "covariance", "F", "F"] == 1
    assert isinstance(found[0, "covariance", "F", "X"], set)
    assert (0, "covariance", "G", "F") not in found
    assert [scale.variable for scale in model_of(HEAD + "A - C = F\nD 'E 5' = G\nG = F").scales] == [6]


def test_groups_are_equal_unless_restated():
    found = shape(f"Group 1\n{HEAD}{MODEL}Group 2\nB = F\nSet the Variance of G Free\nGroup 3")
    assert len(found[0, "path", "C", "F"]) == 3
    assert found[1, "path", "B", "F"] == {(1, "path", "B", "F"), (2, "path", "B", "F")}
    assert found[0, "covariance", "G", "G"] == {(0, "covariance", "G", "G")}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("Method of Estimation: Diagonally Weighted Least Squares", {"method": methods.DWLS}),
        ("Method = Unweighted Least-Squares", {"method": methods.ULS}),
        ("Method: 2SLS", {"method": methods.PIV}),
        ("Options: ME=DW RS nd=4", {"method": methods.DWLS, "residuals": True, "decimals": 4}),
        ("Options: iter= 300 adm=off WLS", {"method": methods.WLS, "iterations": 300, "admissibility": False}),
        ("Options: WLSMV", {"method": methods.DWLS}),
        ("Options MIIV MI", {"method": methods.PIV, "indices": True}),
        (
            "Number of Decimals = 2; Wide Print; Admissibility Check = Off",
            {"decimals": 2, "wide": True, "admissibility": False},
        ),
        ("Instruments: Strongest 3", {"instruments": "Strongest", "spare_instruments": 3}),
        ("Information Outer Product", {"information": "Outer Product"}),
        ("Missing Values:\nPairwise", {"missing": "Pairwise"}),
        ("LISREL Output", {"lisrel_output": True}),
    ],
)
def test_settings(line, expected):
    settings = settings_of(parse_simplis(HEAD + MODEL + line, "t.spl")[0])
    assert {key: getattr(settings, key) for key in expected} == expected


@pytest.mark.parametrize(
    ("line", "place", "words"),
    [
        ("B = Gg", "7:5", "Did you mean G?"),
        ("B = F; C = 2*", "7:14", "ends too soon"),
        ("Relationshps", "7:1", "Did you mean Relationships?"),
        ("Robust Estimaton", "7:1", "Did you mean Robust Estimation?"),
        ("Metod: ULS", "7:1", "Did you mean Method?"),
        ("Method: DWSL", "7:9", "Did you mean DWLS?"),
        ("Options: RS QQ", "7:13", "no option QQ"),
        ("Options: RO", "7:10", "not supported"),
        ("Let the Erors of A and B Correlate", "7:", "Did you mean Errors?"),
        ("Let the Errors of A and F Correlate", "7:1", "F depends on nothing"),
        ("Set the Variance of A to 1", "7:1", "Set the Error Variance of A to 1"),
        ("Set the Correlation of F and G to 0.5", "7:1", "no correlation"),
        ("C - A = F", "7:1", "runs backwards"),
        ("A - G = F", "7:1", "mixes observed and latent"),
        ("E = G", "7:1", "needs quotes: 'E 5'"),
        ("B = 'F", "7:5", "never closed"),
        ("F = F", "7:5", "cannot depend on itself"),
        ("$CLUSTER A", "7:1", "not supported"),
        ("Sample Size: 2.5", "7:14", "whole number"),
        ("Thresholds of A: 2 1", "7:1", "must increase"),
        ("Latent Variables: H1 - H999999999", "7:19", "limit"),
    ],
)
def test_errors_give_place_and_advice(line, place, words):
    with pytest.raises(InputError) as caught:
        model_of(HEAD + MODEL + line)
    assert str(caught.value).startswith(f"t.spl:{place}")
    assert words in str(caught.value)


def test_a_stray_line_is_not_taken_for_latent_variables():
    with pytest.raises(InputError, match="t.spl:3:1: this is not a SIMPLIS statement"):
        model_of(HEAD + "Frobnicate everything\n" + MODEL)


def test_a_statement_in_the_title_earns_a_caution():
    (problem,) = parse_simplis("Information on my study\nMethod: ULS\n" + HEAD + MODEL, "t.spl")
    assert [caution[:20] for caution in problem.cautions] == ["Line 2 (Method: ULS)"]


def test_several_problems_keep_their_own_lines():
    first, second = parse_simplis(f"One\n{HEAD}{MODEL}End of Problem\n\nTwo\n{HEAD}{MODEL}", "t.spl")
    assert (first.title, second.title, second.lines[0]) == (["One"], ["Two"], "Two")


def test_variables_may_be_named_like_statements():
    found = shape(
        "Observed Variables:\nWeight Information Group2\nLatent Variables: Method\nInformation = "
        "Method\nWeight Group2 = Method"
    )
    assert sum(place[1] == "path" for place in found) == 3
