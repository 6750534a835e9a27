"""The HTML report of every kind of run, as text and in a browser."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import piv_cli
from piv_cli.cli.main import exit_code
from tests.helpers import EXAMPLES, factor_data, generator
from tests.report.papers import Page, assert_rounded

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
BFI = "Raw Data from File bfi.csv\n"
ODD = ("<script>alert(1)</script>", "a&amp;b", "</td></table>", "x" * 120)
FILES = {
    "pictures.spl": f"Pictures\n{BFI}Latent Variables: C N\nC1 - C5 = C\nN1 - N5 = N\nMethod: RPIV\n"
    "Print Reliability\nPath Diagram: Standardized\nPlot Residuals\nOptions: RS EF\n",
    "groups.spl": f"{BFI}Latent Variables: N\nN1 - N5 = N\nGroups by education\nInvariance: All\nPrint Reliability\n",
    "factors.spl": f"{BFI}Exploratory Factors: 1 - 3 of A1 - E2\n",
    "several.spl": f"Good\n{BFI}Latent Variables: N\nN1 - N4 = N\nEnd of Problem\n"
    f"Failed\n{BFI}Latent Variables: N\nN1 N2 = N\nMethod: DWLS\nEnd of Problem\n"
    "Inadmissible\nObserved Variables: a b c\nCovariance Matrix\n1 .8 1 .8 .5 1\nSample Size: 200\n"
    "Latent Variables: F\na b c = F\n",
}
RUNS = {
    **{
        name.partition(".")[0]: ["run", name, "-q"]
        for name in (*FILES, "schools.ls8", "efficacy1.prl", "diagnosis.spl")
    },
    "screen": ["screen", "democracy.csv"],
    "estimators": ["compare", "democracy.spl"],
    "nested": ["compare", "neuro1.spl", "neuro2.spl", "--method", "DWLS"],
    "study": ["simulate", "studies/bollen2007.spl", "--fit", "studies/bollen2007_correct.spl", "--replications", "3"],
}
PAGES = [*RUNS, "odd"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With NAME.html, NAME.txt and NAME.json of every run."""
    folder = shutil.copytree(EXAMPLES, tmp_path_factory.mktemp("html") / "examples", ignore=lambda *_: ["build"])
    for name, text in FILES.items():
        (folder / name).write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name, arguments in RUNS.items():
            jobs = ["--jobs", "1"] if name == "study" else []
            exit_code([*arguments, *jobs, "--html", f"{name}.html", "--out", f"{name}.txt", "--json", f"{name}.json"])
    data = dict(zip(ODD, factor_data(generator(1), 100, [[0.7]] * 4).values()))
    title = "<img src=x onerror=alert(1)>: a title"
    model = f"{title}\nLatent Variables: '<u>'\n'{ODD[0]}' - '{ODD[-1]}' = '<u>'\nPath Diagram"
    (folder / "odd.html").write_text(piv_cli.fit(model, data).html, "utf-8")
    return folder


def page_of(folder, name):
    return Page((folder / f"{name}.html").read_text("utf-8"))


def test_every_number_of_the_text_is_there(folder):
    decimal = re.compile(r"\d+\.\d+(?:E[-+]\d+)?")
    for name in RUNS:
        there = set(decimal.findall((folder / f"{name}.html").read_text("utf-8").replace("><", "> <")))
        assert set(decimal.findall((folder / f"{name}.txt").read_text("utf-8"))) - there == set(), name


def test_the_pages_stand_alone_and_their_links_lead_somewhere(folder):
    for name in PAGES:
        tags = page_of(folder, name).tags
        ids = [attributes["id"] for _, attributes in tags if "id" in attributes]
        links = [attributes["href"] for tag, attributes in tags if tag == "a"]
        assert len(ids) == len(set(ids)) and {link.removeprefix("#") for link in links} <= set(ids), name
        assert links and not any("src" in attributes for _, attributes in tags)
        assert [tag for tag, _ in tags].count("script") == 1


def test_results_come_first_and_the_screening_is_folded(folder):
    page = page_of(folder, "pictures")
    order = ["Cautions", "Standardized Loadings", "Degrees of Freedom", "Measurement Equations", "Univariate Distr"]
    assert sorted(order, key=page.text.index) == order
    assert ("details", {"id": "data"}) in page.tags and ("details", {"id": "data"}) not in page_of(
        folder, "screen"
    ).tags
    assert [tag for tag, _ in page.tags].count("svg") == 2
    assert sum(attributes.get("class") == "bar" for _, attributes in page.tags) == 60


def test_loadings_are_a_matrix_of_items_by_factors(folder):
    head, *rows = dict(page_of(folder, "pictures").tables)["Standardized Loadings"]
    parameters = json.loads((folder / "pictures.json").read_text())["problems"][0]["parameters"]
    loadings = {(row["lhs"], row["rhs"]): row for row in parameters if row["kind"] == "path"}
    cells = {(row[0], factor): cell for row in rows for factor, cell in zip(head[1:-1], row[1:]) if cell}
    assert head == ["", "C", "N", "R²"] and cells.keys() == loadings.keys()
    for key, cell in cells.items():
        assert_rounded(cell.split()[0], loadings[key]["standardized"])
        assert_rounded(cell.split()[1].strip("()"), loadings[key]["standardized_se"])


def test_bad_problems_are_marked(folder):
    text = page_of(folder, "several").text
    assert "Problem 2 failed" in text and "No estimates were obtained" in text and "Do not interpret" in text


def test_users_text_stays_text(folder):
    page = page_of(folder, "odd")
    assert all(name in page.text for name in (*ODD, "<u>", "<img src=x"))
    assert not {"img", "u"} & {tag for tag, _ in page.tags}


def test_it_gives_the_same_bytes_twice_and_a_plain_run_does_not_load_it(folder):
    code = "import sys; from piv_cli.cli.main import exit_code; exit_code(sys.argv[1:]); print(*sys.modules)"

    def modules(*arguments):
        command = [sys.executable, "-c", code, *arguments, "-q", "--out", "again.out"]
        environment = os.environ | {"PYTHONHASHSEED": "7", "PYTHONPATH": str(EXAMPLES.parent)}
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True).stdout

    assert "report.html" in modules("pictures.spl", "--html", "again.html")
    assert (folder / "again.html").read_bytes() == (folder / "pictures.html").read_bytes()
    assert not re.search(
        r"report\.(html|manuscript|diagram|sections\.manu)|starter|frames|docx", modules("diagnosis.spl")
    )


def test_the_option_names_a_file_or_a_folder(piv, tmp_path):
    shutil.copy(EXAMPLES / "diagnosis.spl", "a.spl")
    shutil.copy(EXAMPLES / "diagnosis.spl", "b.spl")
    assert piv("a.spl", "b.spl", "--html", "pages", "--jobs", 1, "--depfile", "rules.d").code == 0
    assert sorted(os.listdir("pages")) == ["a.html", "b.html"] and "pages/a.html" in Path("rules.d").read_text()
    assert piv("a.spl", "b.spl", "--html", "one.html").code == 2
    assert piv("a.spl", "--html", "a.spl").code == piv("a.spl", "--html", "-", "--json", "-").code == 2
    assert piv("a.spl", "--html", "-").out == Path("pages/a.html").read_text("utf-8")
    Path("a.spl").write_text("Nonsense")
    assert "a.html" in piv("a.spl", "--html", "pages").err.partition("not renewed")[2]


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("needs Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET, timeout=0)


@pytest.mark.parametrize("width", [1280, 375])
def test_in_a_browser(folder, browser, width):
    page, complaints, requests = browser.new_page(viewport={"width": width, "height": 800}), [], []
    page.set_default_timeout(0)
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("dialog", lambda dialog: complaints.append(dialog.message) or dialog.dismiss())
    page.on("request", lambda request: requests.append(request.url))
    for name in PAGES:
        page.goto((folder / f"{name}.html").as_uri())
        hidden = page.evaluate(
            """[...document.querySelectorAll("a")].filter(link => {
                link.click();
                return !document.getElementById(link.hash.slice(1)).checkVisibility();
            }).map(link => link.hash)"""
        )
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        assert hidden == [] and page.evaluate("document.documentElement.scrollWidth") <= width, name
    assert complaints == []
    assert requests == [(folder / f"{name}.html").as_uri() for name in PAGES]


def test_a_line_is_copied_and_all_is_printed_without_scripts(folder, browser):
    page = browser.new_context(permissions=["clipboard-read", "clipboard-write"]).new_page()
    page.set_default_timeout(0)
    page.goto((folder / "pictures.html").as_uri())
    page.get_by_role("button", name="Copy").first.click()
    assert page.evaluate("navigator.clipboard.readText()") == "Let the Errors of N1 and N2 Correlate"

    page = browser.new_context(java_script_enabled=False).new_page()
    page.set_default_timeout(0)
    page.goto((folder / "pictures.html").as_uri())
    margins = page.get_by_text("Univariate Distributions for Ordinal Variables")
    assert page.get_by_text("Standardized Loadings").is_visible() and not margins.is_visible()
    page.locator("#data > summary").click()
    assert margins.is_visible()
    page.reload()
    page.emulate_media(media="print")
    assert page.locator("#data").bounding_box()["height"] > 1000
