"""Reports of two releases: the numbers that both have must agree, and changes of wording and layout are listed."""

import re
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import groupby, takewhile, zip_longest

from piv_cli.report.diff.contents import CAUTION, Contents, Entry, Line, is_heading, opens_group, read_contents
from piv_cli.report.diff.matching import Matching, same_value
from piv_cli.report.diff.text import NUMBER, Difference, Tolerance, Verdict, agree, release_order, text_differences
from piv_cli.report.text.labels import ATTENTION, LABELS, SUMMARY

_BANNER = re.compile(r"\s*P I V\s+(\d\S*)")
# Sections that cannot go without their parameters going too.
_PARAMETERS = re.compile(
    r"(Measurement|Structural) Equations|.* of Independent Variables|Thresholds|Estimates|Intercepts|Error Cov"
    r"|.*Factor Loadings|Factor Correlations|(LAMBDA|THETA|TAU|BETA|GAMMA|PHI|PSI|ALPHA|KAPPA)\b"
)
# Counts of what a table shows, which change when it gains rows or columns.
_TALLY = re.compile(r"These are \d+ of|\* The estimators part")


def _problems(text: str) -> list[list[Line]]:
    problems: list[list[Line]] = [[]]
    for number, line in enumerate(text.splitlines(), 1):
        if line.rstrip() == " " + "=" * 78:
            problems.append([])
        else:
            problems[-1].append((number, line.rstrip()))
    return problems


def _echo(lines: list[Line]) -> list[Line]:
    """The input, up to its End of Problem or the first group's title."""
    start = next((k for k, (_, text) in enumerate(lines) if "lines were read from file" in text), len(lines))
    echo: list[Line] = []
    for number, text in lines[start:]:
        if opens_group(text):
            return echo[:-1]
        if text:
            echo.append((number, text))
        if text.lower().split() == ["end", "of", "problem"]:
            break
    return echo


def _without_summary(lines: list[Line]) -> list[Line]:
    """The Summary repeats what is compared in its own section, and each release may choose other things for it."""
    blocks = [list(block) for filled, block in groupby(lines, lambda line: bool(line[1])) if filled]
    for k, block in enumerate(blocks):
        if "lines were read from file" in block[0][1]:
            break
        if [text for _, text in block] == [" " * 9 + SUMMARY]:
            own = takewhile(lambda later: later[0][1][1:].startswith((*LABELS, ATTENTION)), blocks[k + 1 : k + 3])
            dropped = {line for part in own for line in part}
            return [line for line in lines if line not in dropped]
    return lines


def _status(contents: Contents) -> str:
    texts = [paragraph.text for paragraph in contents.paragraphs]
    if any(text.startswith("F_A_T_A_L") for text in texts):
        return "failed"
    return "inadmissible" if any("The solution is inadmissible" in text for text in texts) else "ok"


def _wording(text: str) -> str:
    return NUMBER.sub("#", text)


def _brief(text: str) -> str:
    return text if len(text) <= 70 else f"{text[:67]}..."


@dataclass
class _Problem:
    """Compares one problem, from the earlier release to the later, whichever of them is the reference."""

    name: str
    tolerance: Tolerance
    reference_is_later: bool
    verdict: Verdict = field(default_factory=Verdict)

    def _differ(self, where: list[str], earlier: str, later: str) -> None:
        new, reference = (earlier, later) if self.reference_is_later else (later, earlier)
        size = None
        if NUMBER.fullmatch(new) and NUMBER.fullmatch(reference):
            equal, size = agree(new, reference, self.tolerance)
            if equal:
                return
            new, reference = new.replace(" ", ""), reference.replace(" ", "")
        place = ": ".join(filter(None, [where[0], self.name, *where[1:]]))
        self.verdict.differences.append(Difference(place, new, reference, size))

    def _note(self, change: str, what: str) -> None:
        if self.reference_is_later:
            change = {"added": "removed", "removed": "added"}.get(change, change)
        note = ": ".join(filter(None, [self.name, f"{change} {what}"]))
        if note not in self.verdict.notes:
            self.verdict.notes.append(note)

    def _line(self, earlier: int, later: int) -> str:
        new, reference = (earlier, later) if self.reference_is_later else (later, earlier)
        return f"line {new}" if new else f"line {reference} of the reference"

    def _input(self, earlier: list[Line], later: list[Line]) -> tuple[list[Line], list[Line]]:
        """Compares the echoes, and returns the rest of each report."""
        before, after = _echo(earlier), _echo(later)
        if len(after) > len(before) and (is_heading(text := after[len(before)][1]) or CAUTION in text):
            after = after[: len(before)]
        for old, new in zip_longest(before, after, fillvalue=(0, "(no such line)")):
            if old[1].split() != new[1].split():
                self._differ([self._line(old[0], new[0]), "Input"], f"'{old[1].strip()}'", f"'{new[1].strip()}'")
                break
        echoed = set(before), set(after)
        return [line for line in earlier if line not in echoed[0]], [line for line in later if line not in echoed[1]]

    def _numbers(self, earlier: Contents, later: Contents) -> None:
        matching = Matching(earlier.entries, later.entries, self.tolerance)
        several = len({entry.group for entry in earlier.entries} - {""}) > 1

        def where(entry: Entry) -> list[str]:
            group = entry.group if several and not entry.section.startswith("Global") else ""
            return [group, entry.section, ", ".join(dict.fromkeys(filter(None, [entry.row, entry.column, entry.part])))]

        for old, new in sorted(matching.pairs):
            if not same_value(old.value, new.value, self.tolerance):
                self._differ([self._line(old.line, new.line), *where(new)], old.value, new.value)
            elif (old.row, old.column) != (new.row, new.column):
                self._note("reworded", f"a label in {new.section}")
        sections = {old.section for old, _ in matching.pairs} | set(later.sections)
        columns = {(old.section, old.column) for old, _ in matching.pairs}
        for old in matching.earlier:
            essential = _PARAMETERS.match(old.section) or old.row.startswith("Error Covariance")
            if not essential and old.section not in sections:
                self._note("removed", f"section {old.section}")
            elif not essential and old.tabular and old.column not in later.headers and _kept(old, columns):
                self._note("removed", f"column {old.column} of {old.section}")
            else:
                self._differ([self._line(old.line, 0), *where(old)], old.value, "(absent or not available)")
        for new in matching.later:
            if new.section in earlier.sections:
                self._note("added", f"rows or columns in {new.section}")
        self._sections(earlier.sections, later.sections, matching.titles)

    def _sections(self, earlier: list[str], later: list[str], titles: dict[str, str]) -> None:
        for title in earlier:
            if title in titles:
                self._note("reworded", f"the title of {title}: {titles[title]}")
            elif title not in later:
                self._note("removed", f"section {title}")
        for title in later:
            if title not in earlier and title not in titles.values():
                self._note("added", f"section {title}")
        if [title for title in earlier if title in later] != [title for title in later if title in earlier]:
            self._note("rearranged", "sections")

    def _prose(self, earlier: Contents, later: Contents) -> None:
        remaining, changed = list(later.paragraphs), []
        for old in earlier.paragraphs:
            alike = [new for new in remaining if _wording(new.text) == _wording(old.text)]
            if not alike:
                changed.append(old)
                continue
            new = next((new for new in alike if new.section == old.section), alike[0])
            remaining.remove(new)
            if _TALLY.match(old.text) and old.text != new.text:
                self._note("reworded", f"paragraph: {_brief(new.text)}")
                continue
            for was, now in zip(NUMBER.findall(old.text), NUMBER.findall(new.text)):
                self._differ([self._line(old.line, new.line), new.section, _brief(new.text)], was, now)
        for old in changed:
            close = get_close_matches(old.text, [new.text for new in remaining if new.section == old.section], 1, 0.7)
            if not close:
                self._note("removed", _described(old.text))
                continue
            new = next(new for new in remaining if new.text == close[0])
            remaining.remove(new)
            self._note("reworded", _described(new.text))
            before, after = ([n for n in NUMBER.findall(text) if "." in n[:-1]] for text in (old.text, new.text))
            if len(before) == len(after):
                for was, now in zip(sorted(before), sorted(after)):
                    self._differ([self._line(old.line, new.line), new.section, _brief(new.text)], was, now)
        for new in remaining:
            if not new.section or new.section in earlier.sections or new.section == "Estimates":
                self._note("added", _described(new.text))

    def compare(self, earlier: list[Line], later: list[Line]) -> Verdict:
        earlier, later = self._input(_without_summary(earlier), _without_summary(later))
        shared = read_contents(earlier).headers & read_contents(later).headers
        before, after = read_contents(earlier, shared), read_contents(later, shared)
        if _status(before) != _status(after):
            self._differ(["", "the run"], _status(before), _status(after))
        if set(before.estimators) != set(after.estimators):
            names = ["; ".join(dict.fromkeys(side.estimators)) or "(none)" for side in (before, after)]
            self._differ(["", "the estimator"], names[0], names[1])
        self._numbers(before, after)
        self._prose(before, after)
        return self.verdict


def _kept(entry: Entry, columns: set[tuple[str, str]]) -> bool:
    """Whether the entry's table is still there, with other columns."""
    return any(section == entry.section for section, _ in columns) and (entry.section, entry.column) not in columns


def _described(text: str) -> str:
    return (
        f"caution: {text.removeprefix(CAUTION).strip()}" if text.startswith(CAUTION) else f"paragraph: {_brief(text)}"
    )


def compare_reports(new: str, reference: str, tolerance: Tolerance) -> Verdict:
    now, was = _BANNER.match(new), _BANNER.match(reference)
    if not now or not was or now[1] == was[1]:
        return Verdict(text_differences(new, reference, tolerance))
    verdict = Verdict(notes=[f"release {now[1]}, was {was[1]}"])
    ours, theirs = _problems(new), _problems(reference)
    if len(ours) != len(theirs):
        verdict.differences.append(Difference("the number of problems", str(len(ours)), str(len(theirs))))
    backwards = release_order(now[1]) < release_order(was[1])
    for number, (earlier, later) in enumerate(zip(ours, theirs) if backwards else zip(theirs, ours), 1):
        part = _Problem(f"Problem {number}" if len(ours) > 1 else "", tolerance, backwards).compare(earlier, later)
        verdict.differences.extend(part.differences)
        verdict.notes.extend(part.notes)
    return verdict
