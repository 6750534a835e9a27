"""Two JSON results, value by value. Parameters are matched by name, not by position."""

import json
from collections.abc import Iterator
from typing import Any

from piv_cli.report.diff.text import Difference, Tolerance, text_differences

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


def value_differences(new: Any, reference: Any, tolerance: Tolerance, where: str = "") -> Iterator[Difference]:
    if isinstance(new, list) and isinstance(reference, list):
        new, reference = _keyed(new), _keyed(reference)
    if isinstance(new, dict) and isinstance(reference, dict):
        for key in (key for key in new | reference if key not in _IGNORED):
            yield from value_differences(
                new.get(key, _ABSENT), reference.get(key, _ABSENT), tolerance, f"{where}/{key}".lstrip("/")
            )
    elif type(new) in (int, float) and type(reference) in (int, float):
        if not tolerance.allows(new, reference):
            yield Difference(where, repr(new), repr(reference), new - reference)
    elif isinstance(new, str) and isinstance(reference, str) and "warnings" in where:
        if text_differences(new, reference, tolerance):  # they hold rounded numbers
            yield Difference(where, new, reference)
    elif new != reference or type(new) is not type(reference):
        yield Difference(where, _shown(new), _shown(reference))
