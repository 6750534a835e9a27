"""Answers saved as words give the numbers of their codes, or a refusal with the line to mend."""

import json
import random
from pathlib import Path

import numpy as np
import pytest

from piv_cli.data.words import scales
from tests.helpers import cut, factor_data

AGREEMENT = ["Strongly disagree", "Disagree", "Neither agree nor disagree", "Agree", "Strongly agree"]
SCALES = [
    AGREEMENT,
    ["Disagree strongly", "Somewhat disagree", "Neutral", "Somewhat agree", "Agree strongly"],
    ["Never", "Rarely", "Sometimes", "Often", "Always"],
    ["None of the time", "A little of the time", "Some of the time", "Most of the time", "All of the time"],
    ["Very dissatisfied", "Dissatisfied", "Neutral", "Satisfied", "Very satisfied"],
    ["Not at all important", "Slightly important", "Moderately important", "Very important", "Extremely important"],
    ["Not at all", "A little bit", "Somewhat", "Quite a bit", "Very much"],
    ["None at all", "A little", "A moderate amount", "A lot", "A great deal"],
    ["Poor", "Fair", "Good", "Very good", "Excellent"],
    ["1 - Stimme nicht zu", "2", "3", "4", "5 - Stimme zu"],
    ["Never (1)", "Rarely (2)", "Sometimes (3)", "Often (4)", "Always (5)"],
    ["1 Strongly agree", "2 Agree", "3 Neutral", "4 Disagree", "5 Strongly disagree"],
]
LATENT = factor_data(np.random.default_rng(8), 200, [[0.8], [0.7], [0.7], [0.6]])
CODES = np.array([cut(values, 0.1, 0.3, 0.55, 0.85) for values in LATENT.values()], dtype=int).T
MODEL = "Raw Data from File d.csv\nLatent Variables: F\nQ1 - Q4 = F\nMethod: DWLS\n"


def save(answers, codes=CODES, **changes):
    rows = [[answers[code - 1] for code in row] for row in codes]
    for place, cell in changes.items():
        rows[7][int(place[1]) - 1] = cell
    Path("d.csv").write_text("\n".join(map(",".join, [["Q1", "Q2", "Q3", "Q4"], *rows])), encoding="utf-8")


def run(piv, text=MODEL):
    Path("m.spl").write_text(text, encoding="utf-8")
    return piv("m.spl", "--json", "m.json")


def estimates(piv, text=MODEL):
    ran = run(piv, text)
    assert ran.code == 0, ran.err
    return [row["estimate"] for row in json.loads(Path("m.json").read_text())["problems"][0]["parameters"]]


@pytest.mark.parametrize("answers", SCALES)
def test_a_known_scale_gives_the_numbers_of_its_codes(piv, answers):
    save("12345")
    expected = estimates(piv)
    save(answers)
    assert estimates(piv) == expected
    assert answers[0] in " ".join(Path("m.out").read_text().split()).partition("The answers to Q1, Q2, Q3 and Q4")[2]


def test_letter_case_and_spacing_do_not_matter(piv):
    save("12345")
    expected, rng = estimates(piv), random.Random(1)
    forms = [str.upper, str.lower, str.title, lambda word: word.replace(" ", "  "), lambda word: word.replace(" ", "")]
    rows = [",".join(rng.choice(forms)(AGREEMENT[code - 1]) for code in row) for row in CODES]
    Path("d.csv").write_text("\n".join(["Q1,Q2,Q3,Q4", *rows]))
    assert estimates(piv) == expected


def test_an_answer_has_one_code_in_all_items_and_groups(piv):
    codes = np.where((CODES == 2) & (np.arange(4) == 1), 1, CODES)
    text = MODEL.replace("DWLS", "ML") + "Continuous: All\n"
    save("12345", codes)
    expected = estimates(piv, text)
    save(AGREEMENT, codes)
    assert estimates(piv, text) == expected
    assert "its codes leave room for Disagree" in run(piv, text).err


@pytest.mark.parametrize(
    ("answers", "unknown"),
    [(AGREEMENT, "Don\u2019t know"), (SCALES[9], "9 - Weiß nicht"), (SCALES[9], "6 - Refused"), (SCALES[2], "Mm")],
)
def test_an_unknown_answer_is_refused_with_lines_that_mend_it(piv, answers, unknown):
    save("12345", Q2="", Q4="")
    expected = estimates(piv)
    save(answers, Q2=unknown, Q4=unknown)
    ran = run(piv)
    (order,) = [line.strip() for line in ran.err.splitlines() if "Categories of" in line]
    assert ran.code == 2 and "d.csv:9" in ran.err and order.startswith("Categories of Q1 Q2 Q3 Q4: ???")
    assert "not yet in order" in run(piv, MODEL + order).err
    missing = next(line for line in ran.err.splitlines() if "Missing Value Code" in line).partition("add: ")[2]
    assert estimates(piv, MODEL + missing) == expected
    screened = piv("screen", "d.csv")
    assert screened.code == 0 and "takes as missing" in " ".join(screened.out.split())
    assert "takes as missing" not in " ".join(piv("screen", "d.csv", "--missing", unknown).out.split())


def test_a_missing_code_holds_for_a_numbered_answer_but_not_for_a_place_in_the_order(piv):
    save("12345", Q2="")
    expected = estimates(piv)
    save(SCALES[9], Q2="9 - Don't know")
    assert estimates(piv, MODEL + "Missing Value Code: 9") == expected
    save(AGREEMENT, Q2="")
    assert estimates(piv, MODEL + "Missing Value Code: 5") == expected


@pytest.mark.parametrize(
    "answers",
    [
        ["Never", "Rarely", "Occasionally", "Sometimes", "Always"],
        ["Disagree", "Neutral", "Undecided", "Mostly agree", "Agree"],
        ["30 minutes", "1 hour", "2 hours", "3 days", "4 weeks"],
        ["Not at all important", "Slightly important", "Neutral", "Moderately important", "Very important"],
        ["Nie", "Selten", "Manchmal", "Oft", "Immer"],
    ],
)
def test_an_order_in_doubt_is_not_guessed(piv, answers):
    save(answers)
    ran = run(piv)
    assert ran.code == 2 and ran.err.count("Categories of Q1 Q2 Q3 Q4: ???") == 1


@pytest.mark.parametrize("line", ["Recode Q1: 1 = 2", "Select Cases: Q1 > 1"])
def test_codes_that_the_user_has_not_given_cannot_be_changed_or_compared(piv, line):
    save("12345")
    expected = estimates(piv, MODEL + line)
    save(AGREEMENT)
    ran = run(piv, MODEL + line)
    assert ran.code == 2
    (order,) = [text for text in ran.err.splitlines() if "Categories of" in text]
    assert estimates(piv, f"{MODEL}{line}\n{order}") == expected


@pytest.mark.parametrize("answers", [AGREEMENT, SCALES[9]])
def test_cases_can_be_selected_by_a_word_of_an_item(piv, answers):
    save("12345")
    expected = estimates(piv, MODEL + "Select Cases: Q1 <> 1")
    save(answers)
    assert estimates(piv, MODEL + f"Select Cases: Q1 <> '{answers[0]}'") == expected


def test_prelis_leaves_an_unnamed_column_of_words_out_and_saves_words_as_words(piv):
    rows = [f"{a},{b},{AGREEMENT[c - 1]}" for a, b, c, _ in CODES]
    Path("d.csv").write_text("\n".join(["a,b,c", *rows]) + "\n")
    for commands, order in (("", 2), ("OR c\n", 3)):
        Path("p.prl").write_text(f"RA=d.csv\n{commands}OU MA=PM SM=d.pm RA=e.csv\n")
        assert piv("p.prl").code == 0
        assert len(Path("d.pm").read_text().splitlines()) == order
        assert Path("e.csv").read_text() == Path("d.csv").read_text()


def test_two_sided_scales_are_symmetric():
    for answer, (low, high) in scales.SCALES["agreement"].items():
        if low > 0:
            assert scales.span_of(answer.replace("agree", "disagree"), "agreement") == (-high, -low)


def test_prelis_still_converts_a_file_whose_words_cannot_all_be_ordered(piv):
    rows = [f"{k},{AGREEMENT[a - 1]},{AGREEMENT[b - 1] if k else 'Mm'}" for k, (a, b, _, _) in enumerate(CODES)]
    Path("d.csv").write_text("\n".join(["id,a,b", *rows]) + "\n")
    Path("p.prl").write_text("RA=d.csv\nOU RA=e.csv\n")
    assert piv("p.prl").code == 0 and Path("e.csv").read_text() == Path("d.csv").read_text()
    Path("p.prl").write_text("RA=d.csv\nOU MA=PM\n")
    assert "include Mm" in piv("p.prl").err


@pytest.mark.parametrize("analysed", ["CM", "KM", "MM"])
def test_the_groups_of_the_matrix_language_share_the_codes(piv, analysed):
    codes = np.vstack([CODES, np.where(CODES == 2, 1, CODES)])
    model = "RA FI=d.csv\nMO NX=4 NK=1 LX=FR PH=ST\nOU AD=OFF\n"
    text = f"DA NG=2 NI=4 NO=200 MA={analysed}\n{model}DA NO=200\n{model}"
    save("12345", codes)
    expected = estimates(piv, text)
    save(AGREEMENT, codes)
    assert estimates(piv, text) == expected


def test_an_item_with_few_answers_takes_the_scale_of_the_others(piv):
    codes = np.minimum(CODES, 4)
    codes[:, 0] = np.where(codes[:, 0] > 2, 3, 1)
    text = MODEL.replace("DWLS", "ML") + "Continuous: All\n"
    save("1234", codes)
    expected = estimates(piv, text)
    save(["None", "Mild", "Moderate", "Severe"], codes)
    assert estimates(piv, text) == expected


@pytest.mark.parametrize(
    ("labels", "first"),
    [("1=Yes 2=No", "Yes"), ("0=No 1=Yes", "No"), ("1=Y 2=N", "No"), ("1=Never 2=No 3=Yes", "No")],
)
def test_labels_never_change_an_answer(piv, labels, first):
    save(["No", "No", "No", "Yes", "Yes"])
    Path("p.prl").write_text(f"RA=d.csv\nCL ALL {labels}\nOU MA=PM TH=d.th RA=e.csv\n")
    assert piv("p.prl").code == 0
    assert Path("e.csv").read_text().split() == Path("d.csv").read_text().split()
    assert (float(Path("d.th").read_text().split()[0]) > 0) == (first == "No")


@pytest.mark.parametrize(("answers", "unknown"), [(AGREEMENT, "Don't know"), (SCALES[9], "9 - Refused")])
def test_prelis_can_declare_a_word_missing_and_impute_it(piv, answers, unknown):
    def saved(commands):
        Path("p.prl").write_text(f"RA=d.csv\n{commands}\nCO ALL\nEM\nOU MA=CM RA=e.csv\n")
        ran = piv("p.prl")
        return [line.split(",")[1] for line in Path("e.csv").read_text().splitlines()] if ran.code == 0 else ran.err

    save("12345", Q2="")
    expected = saved("")
    save(answers, Q2=unknown)
    line = saved("").partition("In PRELIS that is: ")[2].splitlines()[0]
    assert saved(line) == saved(f"{line},99 Q1 - Q4") == expected


def test_categories_take_an_answer_that_is_saved_with_and_without_a_spreadsheets_apostrophe(piv):
    save("12345")
    expected = estimates(piv)
    save(
        ["--", "-", "o", "+", "++"],
        Q1=["'--", "'-", "o", "'+", "'++"][CODES[7, 0] - 1],
        Q2=["'--", "'-", "o", "'+", "'++"][CODES[7, 1] - 1],
    )
    assert estimates(piv, MODEL + "Categories of Q1 - Q4: '--' '-' o '+' '++'") == expected
