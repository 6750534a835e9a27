"""Reports of two releases. Every number of the reference must be found again, in its place and within tolerance.

Only additions and wording are let pass, and they are listed.
"""

import re
from collections.abc import Sequence
from itertools import zip_longest

from piv_cli.report.diff.contents import Contents, Entry, Line, Paragraph, is_heading, opens_group, read_contents
from piv_cli.report.diff.facts import Facts, same_value
from piv_cli.report.diff.history import restated_contents, restated_summary
from piv_cli.report.diff.matching import Matching
from piv_cli.report.diff.prose import Prose
from piv_cli.report.diff.summary import Summary, split_summary
from piv_cli.report.diff.text import NUMBER, Difference, Tolerance, Verdict, agree, text_differences
from piv_cli.report.text.labels import BETWEEN_PROBLEMS, CAUTION, FAILURE, SUMMARY

_BANNER = re.compile(r"\s*P I V\s+(\d\S*)")
_GONE = "(absent or not available)"
BRIEF = 70  # letters of a paragraph that name it


def _problems(text: str) -> list[list[Line]]:
    problems: list[list[Line]] = [[]]
    for number, line in enumerate(text.splitlines(), 1):
        if line.rstrip() == BETWEEN_PROBLEMS:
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


def _contents(reference: list[Line], new: list[Line]) -> tuple[Contents, Contents]:
    before, after = read_contents(reference), read_contents(new)
    if before.headers != after.headers:
        shared = before.headers & after.headers
        before, after = read_contents(reference, shared), read_contents(new, shared)
    return restated_contents(before, after), after


def _status(contents: Contents) -> str:
    texts = [paragraph.text for paragraph in contents.paragraphs]
    if any(text.startswith(FAILURE) for text in texts):
        return "failed"
    return (
        "inadmissible" if any(text.startswith(f"{CAUTION} The solution is inadmissible.") for text in texts) else "ok"
    )


def _brief(text: str) -> str:
    return text if len(text) <= BRIEF else f"{text[: BRIEF - 3]}..."


def _described(text: str) -> str:
    if text.startswith(CAUTION):
        return f"caution: {text.removeprefix(CAUTION).strip()}"
    return f"paragraph: {_brief(text)}"


def _line(reference: int, new: int) -> str:
    return f"line {new}" if new else f"line {reference} of the reference"


def _cautions(contents: Contents) -> int:
    """Those above the problems are not any one problem's."""
    return sum(bool(re.match(rf"{CAUTION} (?!Problem \d)", paragraph.text)) for paragraph in contents.paragraphs)


class _Problem:
    def __init__(self, name: str, tolerance: Tolerance) -> None:
        self.name = name
        self.tolerance = tolerance
        self.facts = Facts((), tolerance)
        self.verdict = Verdict()

    def _differ(self, where: Sequence[str], reference: str, new: str) -> None:
        size = None
        if NUMBER.fullmatch(new) and NUMBER.fullmatch(reference):
            size = agree(new, reference, self.tolerance)[1]
            new, reference = new.replace(" ", ""), reference.replace(" ", "")
        place = ": ".join(filter(None, [where[0], self.name, *where[1:]]))
        self.verdict.differences.append(Difference(place, new, reference, size))

    def _note(self, what: str) -> None:
        note = ": ".join(filter(None, [self.name, what]))
        if note not in self.verdict.notes:
            self.verdict.notes.append(note)

    def _input(self, reference: list[Line], new: list[Line]) -> tuple[list[Line], list[Line]]:
        """Compares the echoes, and returns the rest of each report."""
        before, after = _echo(reference), _echo(new)
        if len(after) > len(before) and (is_heading(after[len(before)][1]) or CAUTION in after[len(before)][1]):
            after = after[: len(before)]
        for old, one in zip_longest(before, after, fillvalue=(0, "(no such line)")):
            if old[1].split() != one[1].split():
                self._differ([_line(old[0], one[0]), "Input"], f"'{old[1].strip()}'", f"'{one[1].strip()}'")
                break
        echoed_before, echoed_after = set(before), set(after)
        return [line for line in reference if line not in echoed_before], [
            line for line in new if line not in echoed_after
        ]

    def _agrees(self, old: Entry, new: Entry) -> bool:
        if old.digits and NUMBER.fullmatch(new.value):
            rounded = Tolerance(self.tolerance.relative + 10.0 ** (1 - old.digits), self.tolerance.absolute)
            return agree(new.value, f"{float(old.value):.9f}", rounded)[0]
        return same_value(new.value, old.value, self.tolerance)

    def _numbers(self, reference: Contents, new: Contents) -> None:
        matching = Matching(reference.entries, new.entries, self.tolerance)
        has_groups = len({entry.group for entry in reference.entries} - {""}) > 1

        def where(entry: Entry) -> list[str]:
            group = entry.group if has_groups and not entry.section.startswith("Global") else ""
            return [group, entry.section, ", ".join(dict.fromkeys(filter(None, [entry.row, entry.column, entry.part])))]

        for old, one in sorted(matching.pairs):
            labels = [f"{entry.row}, {entry.column}" for entry in (old, one)]
            if not self._agrees(old, one):
                self._differ([_line(old.line, one.line), *where(one)], old.value, one.value)
            elif self.facts.first_lost(*labels):
                self._differ([_line(old.line, one.line), *where(one)], *labels)
            elif labels[0] != labels[1]:
                self._note(f"reworded a label in {one.section or 'the report'}")
        for old in matching.lost:
            self._differ([_line(old.line, 0), *where(old)], old.value, _GONE)
        for one in matching.added:
            if one.section in reference.sections:
                self._note(f"added rows or columns in {one.section}")
        self._sections(reference.sections, new.sections, matching.titles)

    def _sections(self, reference: list[str], new: list[str], titles: dict[str, str]) -> None:
        for title in (title for title in reference if title not in new):
            self._title(title, titles.get(title), new)
        renamed = {titles[title] for title in titles if title not in new}
        for title in (title for title in new if title not in reference and title not in renamed):
            self._note(f"added section {title}")
        if [title for title in reference if title in new] != [title for title in new if title in reference]:
            self._note("rearranged sections")

    def _title(self, old: str, successor: str | None, new: list[str]) -> None:
        """One that is gone may be reworded, but may not give its numbers to other variables or another method."""
        wording = self.facts.wording(old)
        alike = [title for title in ([successor] if successor else new) if self.facts.wording(title) == wording]
        if alike and all(self.facts.changes(old, title) for title in alike):
            self._differ(["", "a title"], old, successor or _GONE)
        elif successor:
            self._note(f"reworded the title of {old}: {successor}")
        else:
            self._note(f"removed the title {old}")

    def _paragraph(self, old: Paragraph, new: Paragraph) -> None:
        """Where it is reworded and has no numbers, a name may be no more than a word."""
        facts, where = self.facts, [_line(old.line, new.line), new.section, _brief(new.text)]
        if facts.wording(old.text) == facts.wording(new.text):
            changes = facts.changes(old.text, new.text)
            for was, now in changes:
                self._differ(where, was, now)
            if not changes and len(facts.of(old.text)) != len(facts.of(new.text)):
                self._note(f"added to {_described(new.text)}")
        elif facts.has_numbers(old.text) and facts.first_lost(old.text, new.text):
            self._differ(where[:2], old.text, new.text)
        else:
            self._note(f"reworded {_described(new.text)}")

    def _prose(self, reference: Sequence[Paragraph], new: Sequence[Paragraph], may_give_way: bool = False) -> Prose:
        prose = Prose(reference, new, self.facts)
        for old, one in prose.pairs:
            self._paragraph(old, one)
        for old in prose.lost:
            if self.facts.has_numbers(old.text) and not (may_give_way and prose.added):
                self._differ([_line(old.line, 0), old.section], old.text, _GONE)
            else:
                self._note(f"removed {_described(old.text)}")
        return prose

    def _summary(self, reference: Summary, new: Summary, added_cautions: int) -> None:
        """Its count of cautions follows those added, and its excerpts may give way to new ones."""
        self._prose(reference.facts, new.facts)
        self._prose(reference.excerpts, new.excerpts, may_give_way=True)
        if new.ordinals != list(range(1, len(new.ordinals) + 1)):
            self._differ(["", SUMMARY, "the numbers of its points"], str(reference.ordinals), str(new.ordinals))
        if reference.cautions:
            texts = [side.text if side else _GONE for side in (reference.cautions, new.cautions)]
            was, now = ("".join(NUMBER.findall(text)[:1]) or "0" for text in texts)
            if float(now) != float(was) + added_cautions:
                self._differ([_line(reference.cautions.line, 0), SUMMARY], *texts)

    def compare(self, reference: list[Line], new: list[Line]) -> Verdict:
        summary_before, reference = split_summary(reference)
        summary_after, new = split_summary(new)
        reference, new = self._input(reference, new)
        before, after = _contents(reference, new)
        self.facts = Facts(before.names, self.tolerance)
        if _status(before) != _status(after):
            self._differ(["", "the run"], _status(before), _status(after))
        if set(before.estimators) != set(after.estimators):
            names = ["; ".join(dict.fromkeys(side.estimators)) or "(none)" for side in (before, after)]
            self._differ(["", "the estimator"], *names)
        self._numbers(before, after)
        for one in self._prose(before.paragraphs, after.paragraphs).added:
            if one.section in ("", "Estimates", *before.sections):
                self._note(f"added {_described(one.text)}")
        if summary_before:
            summary_after = summary_after or Summary()
            summary_before = restated_summary(summary_before, summary_after, before, after)
            self._summary(summary_before, summary_after, _cautions(after) - _cautions(before))
        elif summary_after:
            self._note(f"added section {SUMMARY}")
        return self.verdict


def compare_reports(new: str, reference: str, tolerance: Tolerance) -> Verdict:
    now, was = _BANNER.match(new), _BANNER.match(reference)
    if not now or not was or now[1] == was[1]:
        return Verdict(text_differences(new, reference, tolerance))
    verdict = Verdict(notes=[f"release {now[1]}, was {was[1]}"])
    ours, theirs = _problems(new), _problems(reference)
    if len(ours) != len(theirs):
        verdict.differences.append(Difference("the number of problems", str(len(ours)), str(len(theirs))))
    for number, (before, after) in enumerate(zip(theirs, ours), 1):
        part = _Problem(f"Problem {number}" if len(ours) > 1 else "", tolerance).compare(before, after)
        verdict.differences.extend(part.differences)
        verdict.notes.extend(part.notes)
    return verdict
