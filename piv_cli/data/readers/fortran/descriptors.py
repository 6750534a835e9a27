"""A Fortran format, such as (10F5.3) or (A4,3(I1,1X)/6F4.2), written out as its edit descriptors."""

import re

from piv_cli.base.errors import InputError, Place
from piv_cli.base.frozen import frozen

NUMERIC = frozenset({"F", "E", "ES", "D", "G", "I"})
_ITEM = re.compile(
    r"(?P<scale>[+-]?\d{1,2})P|(?P<tab>T[LR]?)(?P<columns>[1-9]\d{0,4})|(?P<blanks>B[NZ])|(?P<close>\))|,"
    r"|(?P<count>[1-9]\d{0,4})?(?:(?P<mark>[X/(])"
    r"|(?P<field>ES|[FEDGIA])(?P<width>[1-9]\d{0,3})(?:\.(?P<decimals>\d{1,2})(?:E\d(?=[,/)]|$))?)?(?![\d.]))"
)
_ANY_DESCRIPTOR = re.compile(r"(?:[+-]?\d+P)?\d*(?:[A-Z]{0,2}\d*(?:\.\d+)?(?:E\d+)?|[$*\\]|H.*)")
_ANY_FIELD = re.compile(r"(?:[+-]?\d+P|\d*X)?\d*(?:E[SNX]|[FEDGIABOZL])\d+(?P<decimals>\.\d+)?(?:E\d+)?")
_MOST_EDITS = 100_000
_ADVICE = "A format uses F, E, ES, D, G, I and A with their widths, X, T, TL, TR, P, BN, BZ and /: (10F5.3)"


@frozen
class Edit:
    kind: str
    width: int = 0  # for T the column, and for P the scale factor
    decimals: int = 0


def is_format(line: str) -> bool:
    """Also a format with descriptors that are refused, but not a title in brackets."""
    text = "".join(line.upper().split())
    if not (text.startswith("(") and text.endswith(")")):
        return False
    items = re.split(r"[,/():]", re.sub(r"'[^']*'|\"[^\"]*\"", ",", text))
    fields = [field for item in items if (field := _ANY_FIELD.fullmatch(item))]
    if any(field["decimals"] for field in fields) or re.fullmatch(r"(?=.*[FEDGI]\d)[\dFEDGIXT.,/()]+", text):
        return True
    return bool(fields) and all(map(_ANY_DESCRIPTOR.fullmatch, items))


def _edits_of(item: re.Match[str]) -> list[Edit]:
    if kind := item["field"]:
        return [Edit(kind, int(item["width"]), 0 if kind == "I" else int(item["decimals"] or 0))]
    if item["scale"]:
        return [Edit("P", int(item["scale"]))]
    if item["tab"]:
        return [Edit(item["tab"], int(item["columns"]))]
    if item["mark"] == "X":
        return [Edit("TR", 1)]
    return [Edit(kind)] if (kind := item["mark"] or item["blanks"]) else []


def parse_format(written: str, place: Place) -> tuple[list[Edit], int]:
    """The edits, and the one that the format reverts to on a new line: that of its last outer group, or its first."""

    def refusal(cause: str) -> InputError:
        return InputError(f"the format {written} cannot be read: {cause}", place, _ADVICE)

    text, position, reversion = "".join(written.upper().split()), 0, 0
    if not (text.startswith("(") and text.endswith(")")):
        raise refusal("it must stand in brackets")
    text = text[1:-1]
    groups: list[tuple[int, list[Edit]]] = [(1, [])]
    while position < len(text):
        if not (item := _ITEM.match(text, position)):
            raise refusal(f"the descriptor {re.split(r'(?<=.)[,/()]', text[position:])[0]} is not supported")
        position, count = item.end(), int(item["count"] or 1)
        if item["mark"] == "(":
            reversion = len(groups[0][1]) if len(groups) == 1 else reversion
            groups.append((count, []))
            continue
        if item["close"] and len(groups) == 1:
            raise refusal("its brackets do not match")
        count, edits = groups.pop() if item["close"] else (count, _edits_of(item))
        if len(groups[-1][1]) + count * len(edits) > _MOST_EDITS:
            raise refusal(f"written out, it has more than {_MOST_EDITS:,} descriptors")
        groups[-1][1].extend(edits * count)
    if len(groups) > 1:
        raise refusal("its brackets do not match")
    if not any(edit.kind in NUMERIC for edit in groups[0][1]):
        raise refusal("it reads no number")
    return groups[0][1], reversion
