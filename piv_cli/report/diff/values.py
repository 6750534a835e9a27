"""Two JSON results, value by value. Parameters are matched by name, not by position."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from piv_cli.estimators.methods import RPIV
from piv_cli.report.diff.contents import Paragraph
from piv_cli.report.diff.facts import Facts
from piv_cli.report.diff.history import restated_prose
from piv_cli.report.diff.prose import Prose
from piv_cli.report.diff.text import Difference, Tolerance, Verdict, text_differences

_IGNORED = ("iterations",)
_SENTENCES = ("warnings", "data")  # the keys of lists of them
_EXPLANATIONS = ("error", "reason")
_ABSENT = object()


def _keyed(items: list[Any]) -> dict[str, Any]:
    if all(isinstance(item, dict) and "lhs" in item for item in items):
        parts = [
            [
                f"group{item['group']}" if item.get("group", 1) != 1 else "",
                item.get("kind"),
                item["lhs"],
                item.get("rhs"),
            ]
            for item in items
        ]
        names = [
            "/".join(str(part) for part in key_parts if part and not isinstance(part, list)) for key_parts in parts
        ]
        if len(set(names)) == len(items):
            return dict(zip(names, items))
    return {str(number): item for number, item in enumerate(items, 1)}


def _shown(value: Any) -> str:
    return "(absent)" if value is _ABSENT else json.dumps(value, ensure_ascii=False)[:200]


def _may_be_added(where: str, item: Any, listed: bool) -> bool:
    """A later release may add keys and records, but no group, and no problem except `piv compare`'s RPIV."""
    if not listed:
        return True
    if where == "problems":
        return isinstance(item, dict) and item.get("method") == RPIV.name
    return isinstance(item, dict) and not where.endswith("/groups")


@dataclass
class _Walk:
    tolerance: Tolerance
    between_releases: bool
    verdict: Verdict = field(default_factory=Verdict)

    def _texts(self, new: Sequence[Any], reference: Sequence[Any], where: str) -> None:
        """Between releases, sentences may be added or reworded, but none may go or lose a number."""
        before, after = ([Paragraph(k, "", "", str(text)) for k, text in enumerate(side)] for side in (reference, new))
        prose = Prose(restated_prose(before, after), after, Facts((), self.tolerance))
        for old, one in prose.pairs:
            if not text_differences(one.text, old.text, self.tolerance):
                continue
            if _is_reworded(old.text, one.text, self.tolerance):
                self.verdict.notes.append(f"reworded {where}: {one.text}")
            else:
                self.verdict.differences.append(Difference(where, one.text, old.text))
        self.verdict.differences.extend(Difference(where, "(absent)", old.text) for old in prose.lost)
        self.verdict.notes.extend(f"added {where}: {one.text}" for one in prose.added)

    def _members(self, new: dict[str, Any], reference: dict[str, Any], where: str, listed: bool) -> None:
        for key in new | reference:
            path = f"{where}/{key}".lstrip("/")
            if key in _IGNORED or path == "release":
                continue
            if self.between_releases and key not in reference and _may_be_added(where, new[key], listed):
                self.verdict.notes.append(f"added {path}")
            else:
                self.compare(new.get(key, _ABSENT), reference.get(key, _ABSENT), path)

    def _sentence(self, new: str, reference: str, where: str) -> None:
        """It holds rounded numbers."""
        if not text_differences(new, reference, self.tolerance):
            return
        restated = restated_prose([Paragraph(0, "", "", reference)], [Paragraph(0, "", "", new)])[0].text
        if self.between_releases and _is_reworded(restated, new, self.tolerance):
            self.verdict.notes.append(f"reworded {where}")
        else:
            self.verdict.differences.append(Difference(where, new, reference))

    def compare(self, new: Any, reference: Any, where: str = "") -> None:
        differences, key = self.verdict.differences, where.rpartition("/")[2]
        if isinstance(new, list) and isinstance(reference, list):
            if self.between_releases and key in _SENTENCES:
                self._texts(new, reference, where)
            else:
                self._members(_keyed(new), _keyed(reference), where, listed=True)
        elif isinstance(new, dict) and isinstance(reference, dict):
            self._members(new, reference, where, listed=False)
        elif type(new) in (int, float) and type(reference) in (int, float):
            if not self.tolerance.allows(new, reference):
                differences.append(Difference(where, repr(new), repr(reference), new - reference))
        elif isinstance(new, str) and isinstance(reference, str) and ("warnings" in where or key in _EXPLANATIONS):
            self._sentence(new, reference, where)
        elif new != reference or type(new) is not type(reference):
            differences.append(Difference(where, _shown(new), _shown(reference)))


def _is_reworded(reference: str, new: str, tolerance: Tolerance) -> bool:
    """With all of its numbers, and all words that have digits, as most variables' names do."""
    facts = Facts(re.findall(r"[^\W\d]\w*\d\w*", reference), tolerance)
    if facts.wording(reference) == facts.wording(new):
        return not facts.changes(reference, new)
    return facts.first_lost(reference, new) is None


def compare_results(new: Any, reference: Any, tolerance: Tolerance) -> Verdict:
    """A result without a release is of 1.0.0, or else is a simulation's of 1.1.0."""
    now, was = (str(side.get("release", "1.0.0")) if isinstance(side, dict) else "1.0.0" for side in (new, reference))
    walk = _Walk(tolerance, between_releases=now != was)
    if now != was:
        walk.verdict.notes.append(f"release {now}, was {was}")
    walk.compare(new, reference)
    return walk.verdict
