"""A manuscript as one HTML page, which a word processor can also open or paste from."""

from typing import assert_never

from piv_cli.data.files import MANUSCRIPT_MARK
from piv_cli.report.document import Paragraph
from piv_cli.report.html.page import whole_page
from piv_cli.report.manuscript.blocks import (
    Alert,
    Block,
    Bullets,
    Exhibit,
    Heading,
    Manuscript,
    References,
    Subhead,
    runs,
)
from piv_cli.report.markup import escaped
from piv_cli.report.numbers import Text

_STYLE = """\
body { max-width: 44em; margin: 2em auto; padding: 0 1em; color: #000; background: #fff; overflow-wrap: anywhere;
  font: 12pt/1.6 "Times New Roman", Times, serif; }
h1, h2 { font-size: 1em; text-align: center; margin-top: 2em; }
h3 { font-size: 1em; }
.alert { padding: .6em 1em; border: 3px solid #b00020; color: #b00020; font-weight: bold; }
.reference { padding-left: 2.5em; text-indent: -2.5em; }
.caption { margin: 2.2em 0 .4em; break-after: avoid; }
.box { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; border-top: 1px solid; border-bottom: 1px solid; line-height: 1.35; }
th, td { padding: .12em .5em; text-align: right; white-space: nowrap; }
thead th { border-bottom: 1px solid; font-weight: normal; }
tr { break-inside: avoid; }
.w { text-align: left; white-space: normal; overflow-wrap: normal; }
.note { margin-top: .4em; font-size: .9em; line-height: 1.35; }
"""


def _text(text: Text) -> str:
    return "".join(f"<i>{escaped(run.text)}</i>" if run.is_italic else escaped(run.text) for run in runs(text))


def _row(exhibit: Exhibit, cells: list[Text], tag: str) -> str:
    openings = [f'<{tag} class="w">' if column < exhibit.words else f"<{tag}>" for column in range(len(cells))]
    return "<tr>" + "".join(f"{opening}{_text(cell)}</{tag}>" for opening, cell in zip(openings, cells)) + "</tr>"


def _exhibit(exhibit: Exhibit) -> str:
    lines = [
        f'<p class="caption"><b>Table {exhibit.number}</b><br><i>{_text(exhibit.title)}</i></p>',
        f'<div class="box"><table><thead>{_row(exhibit, list(exhibit.heads), "th")}</thead><tbody>',
    ]
    for row in exhibit.rows:
        if isinstance(row, Subhead):
            lines.append(f'<tr><th class="w" colspan="{len(exhibit.heads)}">{_text(row.text)}</th></tr>')
        else:
            lines.append(_row(exhibit, exhibit.cells(row), "td"))
    lines.append("</tbody></table></div>")
    if exhibit.note != "":
        lines.append(f'<p class="note"><i>Note.</i> {_text(exhibit.note)}</p>')
    return "\n".join(lines)


def _block(block: Block) -> str:
    match block:
        case Heading():
            return f"<h{block.level + 1}>{_text(block.text)}</h{block.level + 1}>"
        case Paragraph():
            return f"<p>{_text(block.text)}</p>"
        case Alert():
            return f'<p class="alert">{_text(block.text)}</p>'
        case Bullets():
            return "<ul>\n" + "\n".join(f"<li>{_text(text)}</li>" for text in block.texts) + "\n</ul>"
        case References():
            return "\n".join(f'<p class="reference">{_text(text)}</p>' for text in block.texts)
        case Exhibit():
            return _exhibit(block)
        case _:
            assert_never(block)


def render(manuscript: Manuscript) -> bytes:
    body = "\n".join([f"<h1>{_text(manuscript.title)}</h1>", *map(_block, manuscript.blocks)])
    return f"{whole_page(manuscript.title, _STYLE, body)}<!-- {MANUSCRIPT_MARK} -->\n".encode()
