"""The page around one document or several: its title, contents, style and script."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files

from piv_cli.base.version import VERSION
from piv_cli.report.document import Document
from piv_cli.report.html.render import Renderer
from piv_cli.report.markup import escaped


def _asset(name: str) -> str:
    return files("piv_cli.report.html").joinpath(name).read_text("utf-8")


def whole_page(title: str, style: str, body: str, script: str = "") -> str:
    """Its policy lets it load nothing, and run no script but its own."""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    scripts = f"; script-src 'sha256-{digest}'" if script else ""
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en">',
        "<head>",
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; '
        f"style-src 'unsafe-inline'{scripts}\">",
        f'<meta name="generator" content="piv {VERSION}">',
        f"<title>{escaped(title)}</title>",
        '<link rel="icon" href="data:,">',
        f"<style>\n{style}</style>",
        "</head>",
        "<body>",
        body,
        *([f"<script>{script}</script>"] if script else []),
        "</body>",
        "</html>",
    ]
    return "\n".join(lines) + "\n"


def _list(items: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{item}</li>' for item in items)}</ul>"


def report_page(title: str, source: str, parts: Sequence[tuple[str, Document]], preface: Document | None = None) -> str:
    """Each of several `parts` stands under its own title. `source` names what was run."""
    main = [Renderer(preface, None).body(2)] if preface else []
    contents: list[str] = []
    for number, (name, document) in enumerate(parts, 1):
        if len(parts) == 1:
            renderer = Renderer(document, "")
            main.append(renderer.body(2))
            contents = renderer.contents()
        else:
            renderer = Renderer(document, f"p{number}-")
            main.append(f'<article id="p{number}"><h2>{escaped(name)}</h2>\n{renderer.body(3)}\n</article>')
            contents.append(f'<a href="#p{number}">{escaped(name)}</a>{_list(renderer.contents())}')
    lines = [
        '<div class="piv page">',
        f'<header><h1>{escaped(title)}</h1><p class="note">{escaped(source)}, by piv {VERSION}</p></header>',
        f'<nav aria-label="Contents">{_list(contents)}</nav>',
        "<main>",
        *main,
        "</main>",
        "</div>",
    ]
    return whole_page(title, _asset("report.css") + _asset("page.css"), "\n".join(lines), _asset("report.js"))


def fragment(title: str, document: Document) -> str:
    """For a notebook, whose own page it must not restyle, and which may show several."""
    heading = f"<h2>{escaped(title)}</h2>" if title else ""
    return (
        f'<style>\n{_asset("report.css")}</style>\n<div class="piv">{heading}\n{Renderer(document, None).body(3)}</div>'
    )
