"""Two JSON results, value by value. Parameters are matched by name, not by position."""

import json
from dataclasses import dataclass, field
from typing import Any

from piv_cli.estimators.methods import RPIV
from piv_cli.report.diff.text import Difference, Tolerance, Verdict, release_order, text_differences

_IGNORED = ("iterations",)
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
    later: str | None  # "new" or "reference", if the releases differ
    verdict: Verdict = field(default_factory=Verdict)

    def _warnings(self, new: list[Any], reference: list[Any], where: str) -> None:
        earlier, later = (reference, list(new)) if self.later == "new" else (new, list(reference))
        for warning in earlier:
            kept = [other for other in later if not text_differences(str(other), str(warning), self.tolerance)]
            if kept:
                later.remove(kept[0])
            else:
                sides = ("(absent)", str(warning)) if self.later == "new" else (str(warning), "(absent)")
                self.verdict.differences.append(Difference(where, *sides))
        for warning in later:
            self._note(f"{where}: {warning}")

    def _note(self, what: str) -> None:
        self.verdict.notes.append(f"{'added' if self.later == 'new' else 'removed'} {what}")

    def compare(self, new: Any, reference: Any, where: str = "") -> None:
        differences = self.verdict.differences
        if listed := isinstance(new, list) and isinstance(reference, list):
            if self.later and where.endswith("/warnings"):
                self._warnings(new, reference, where)
                return
            new, reference = _keyed(new), _keyed(reference)
        if isinstance(new, dict) and isinstance(reference, dict):
            earlier, later = (reference, new) if self.later == "new" else (new, reference)
            for key in new | reference:
                path = f"{where}/{key}".lstrip("/")
                if key in _IGNORED or path == "release":
                    continue
                if self.later and key not in earlier and _may_be_added(where, later[key], listed):
                    self._note(path)
                else:
                    self.compare(new.get(key, _ABSENT), reference.get(key, _ABSENT), path)
        elif type(new) in (int, float) and type(reference) in (int, float):
            if not self.tolerance.allows(new, reference):
                differences.append(Difference(where, repr(new), repr(reference), new - reference))
        elif isinstance(new, str) and isinstance(reference, str) and "warnings" in where:
            if text_differences(new, reference, self.tolerance):  # they hold rounded numbers
                differences.append(Difference(where, new, reference))
        elif new != reference or type(new) is not type(reference):
            differences.append(Difference(where, _shown(new), _shown(reference)))


def compare_results(new: Any, reference: Any, tolerance: Tolerance) -> Verdict:
    now, was = (str(side.get("release", "1.0.0")) if isinstance(side, dict) else "1.0.0" for side in (new, reference))
    walk = _Walk(tolerance, None)
    if now != was:
        walk.later = "reference" if release_order(now) < release_order(was) else "new"
        walk.verdict.notes.append(f"release {now}, was {was}")
    walk.compare(new, reference)
    return walk.verdict
