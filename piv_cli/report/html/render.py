"""Each block of a document as HTML. All text passes through `escaped`."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import assert_never

from piv_cli.report import document as kinds
from piv_cli.report.document import Block, Document, walk
from piv_cli.report.html.tables import equations_html, matrix_html, statistics_html, table_html, text_html
from piv_cli.report.markup import escaped
from piv_cli.report.numbers import Text, written

_DEEPEST = 6  # of HTML's headings


def _paste(lines: Sequence[str]) -> str:
    code = "\n".join(map(escaped, lines))
    return f'<pre class="paste"><code>{code}</code></pre>'


class Renderer:
    """`prefix` keeps the anchors of several documents on one page apart. Without one, there are no links."""

    def __init__(self, document: Document, prefix: str | None) -> None:
        self.document = document
        self.prefix = prefix
        self.anchors: dict[int, str] = {}  # by the identity of the block
        self.targets: dict[str, tuple[str, str]] = {}  # the anchor and title of the first block with each id
        taken = {"summary"}
        for path, block in walk(document.blocks):
            if isinstance(block, kinds.Section | kinds.Matrix | kinds.Figure):
                name = re.sub(r"[^A-Za-z0-9]+", "-", path).strip("-")
                if name in taken:
                    name += f"-{len(taken)}"
                taken.add(name)
                self.anchors[id(block)] = name
                self.targets.setdefault(block.id, (name, block.title or block.id.capitalize()))

    def text(self, text: Text) -> str:
        return text_html(text, self.document.decimals)

    def anchor(self, name: str) -> str:
        return "" if self.prefix is None else f' id="{self.prefix}{name}"'

    def link(self, name: str, title: str) -> str:
        return escaped(title) if self.prefix is None else f'<a href="#{self.prefix}{name}">{escaped(title)}</a>'

    def heading(self, title: str, level: int) -> str:
        return f"<h{min(level, _DEEPEST)}>{escaped(title)}</h{min(level, _DEEPEST)}>"

    def section(self, section: kinds.Section, level: int) -> str:
        anchor = self.anchor(self.anchors[id(section)])
        if not section.title:
            return f"<div{anchor}>\n{self.blocks(section.blocks, level)}\n</div>"
        heading, body = self.heading(section.title, level), self.blocks(section.blocks, level + 1)
        if section.folded:
            return f"<details{anchor}><summary>{heading}</summary>\n{body}\n</details>"
        return f"<section{anchor}>{heading}\n{body}\n</section>"

    def titled(self, block: kinds.Matrix | kinds.Figure, body: str, level: int) -> str:
        return f"<section{self.anchor(self.anchors[id(block)])}>{self.heading(block.title, level)}\n{body}\n</section>"

    def figure(self, figure: kinds.Figure, level: int) -> str:
        svg = figure.draw()
        if svg is None:
            return self.titled(figure, "<p>There is nothing to draw.</p>", level)
        picture = f'<div role="img" aria-label="{escaped(figure.title)}">{svg[svg.index("<svg") :]}</div>'
        note = f'<figcaption class="note">{escaped(figure.note)}</figcaption>' if figure.note else ""
        return self.titled(figure, f"<figure>{picture}{note}</figure>", level)

    def notes(self, notes: kinds.Notes) -> str:
        items = []
        for note in notes.notes:
            label = escaped(note.label + (":" if notes.style == "glossary" else ""))
            items.append(
                f"<li><b>{label}</b> {self.text(note.text)}</li>" if label else f"<li>{self.text(note.text)}</li>"
            )
        closing = f"<p>{escaped(notes.closing)}</p>" if notes.closing else ""
        return (f'<ul class="notes">{"".join(items)}</ul>' if items else "") + closing

    def listing(self, listing: kinds.Listing) -> str:
        """Without comments, the statements are copied together."""
        if all(statement.comment == "" for statement in listing.statements):
            return _paste([statement.text for statement in listing.statements])
        return "\n".join(
            f'{_paste([statement.text])}<p class="note">{self.text(statement.comment)}</p>'
            for statement in listing.statements
        )

    def point(self, point: kinds.Point) -> str:
        target = next((self.targets[name] for name in point.see if name in self.targets), None)
        see = f" See {self.link(*target)}." if target else ""
        if point.line:
            return f"<li>{self.text(point.text)}{_paste([point.line])}{see}</li>"
        return f"<li>{self.text(point.text)}{see}</li>"

    def summary(self, summary: kinds.Summary, level: int) -> str:
        fit = "<br>".join(self.text(text) for text in summary.fit if written(text, 0))
        count = len(summary.cautions)
        facts = {
            "Data": escaped(summary.data),
            "Method": escaped(summary.method),
            "Fit": fit,
            "Failure": escaped(summary.failure),
            "Cautions": f"{count}, given below" if count else "None",
        }
        rows = "".join(f"<dt>{label}</dt><dd>{text}</dd>" for label, text in facts.items() if text)
        parts = [self.heading("Summary", level), f'<dl class="facts">{rows}</dl>']
        if any(caution.kind == "inadmissible" for caution in summary.cautions):
            parts.insert(1, '<p class="alarm">The solution is inadmissible. Do not interpret its estimates.</p>')
        if summary.points:
            parts.append(self.heading("What Most Needs Attention", level + 1))
            parts.append(f"<ol>{''.join(map(self.point, summary.points))}</ol>")
        return f"<section{self.anchor('summary')}>" + "\n".join(parts) + "</section>"

    def cautions(self, block: kinds.Cautions) -> str:
        return "\n".join(
            f'<p class="{"alarm" if caution.kind == "inadmissible" else "caution"}"><b>Caution.</b> '
            f"{escaped(caution.text)}</p>"
            for caution in block.cautions
        )

    def block(self, block: Block, level: int) -> str:
        decimals = self.document.decimals
        match block:
            case kinds.Section():
                return self.section(block, level)
            case kinds.Paragraph():
                return f"<p>{self.text(block.text)}</p>" if written(block.text, 0) else ""
            case kinds.Lines():
                return f"<p>{'<br>'.join(map(self.text, block.texts))}</p>"
            case kinds.Notes():
                return self.notes(block)
            case kinds.Statistics():
                return statistics_html([block], decimals)
            case kinds.Table():
                return table_html(block, decimals)
            case kinds.Matrix():
                return self.titled(block, matrix_html(block, decimals), level)
            case kinds.Equation():
                return equations_html([block], decimals)
            case kinds.Listing():
                return self.listing(block)
            case kinds.Alternatives():
                return '<p class="note">or</p>'.join(map(_paste, block.sides))
            case kinds.Verbatim():
                return _paste(block.lines)
            case kinds.Cautions():
                return self.cautions(block)
            case kinds.Failure():
                lines = "\n".join(map(escaped, block.lines))
                return f'<div class="alarm"><b>No estimates were obtained.</b><pre>{lines}</pre></div>'
            case kinds.Summary():
                return self.summary(block, level)
            case kinds.Figure():
                return self.figure(block, level)
            case _:
                assert_never(block)

    def _runs(self, each: Sequence[Block], level: int) -> Iterator[str]:
        """Equations that follow each other share a table, as do statistics. Charts stand side by side."""
        for kind, group in groupby(each, type):
            run = list(group)
            tables = [block for block in run if isinstance(block, kinds.Table) and block.rows]
            if kind is kinds.Equation:
                yield equations_html([one for one in run if isinstance(one, kinds.Equation)], self.document.decimals)
            elif kind is kinds.Statistics:
                yield statistics_html([one for one in run if isinstance(one, kinds.Statistics)], self.document.decimals)
            elif tables and all(isinstance(table.rows[0][-1], kinds.Bar) for table in tables):
                yield '<div class="charts">' + "\n".join(self.block(block, level) for block in run) + "</div>"
            else:
                yield from (self.block(block, level) for block in run)

    def blocks(self, each: Sequence[Block], level: int) -> str:
        return "\n".join(filter(None, self._runs(each, level)))

    def body(self, level: int) -> str:
        return self.blocks(self.document.blocks, level)

    def _entries(self, each: Sequence[Block]) -> Iterator[str]:
        for block in each:
            if isinstance(block, kinds.Summary):
                yield self.link("summary", "Summary")
            elif isinstance(block, kinds.Section | kinds.Matrix | kinds.Figure) and block.title:
                yield self.link(self.anchors[id(block)], block.title)
            elif isinstance(block, kinds.Section):
                yield from self._entries(block.blocks)

    def contents(self) -> list[str]:
        """Links to its main parts."""
        return list(self._entries(self.document.blocks))
