"""Pairing files and folders of results, and the JUnit report of their comparison."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, counted
from piv_cli.base.frozen import frozen
from piv_cli.data.encoding import decode
from piv_cli.data.files import read_file
from piv_cli.report.diff.releases import compare_reports
from piv_cli.report.diff.text import Difference, Tolerance, Verdict
from piv_cli.report.diff.values import compare_results

_SUFFIXES = (".out", ".json")


@frozen
class Comparison:
    name: str
    new: Path
    reference: Path
    verdict: Verdict


def _compare(new: Path, reference: Path, tolerance: Tolerance) -> Verdict:
    if not new.exists() or not reference.exists():
        now, was = ("present" if path.exists() else "missing" for path in (new, reference))
        return Verdict([Difference("the file", now, was)])
    texts = [decode(read_file(path, limits.DATA_BYTES), str(path))[0] for path in (new, reference)]
    kinds = [path.suffix == ".json" or text.lstrip().startswith("{") for path, text in zip((new, reference), texts)]
    if not any(kinds):
        return compare_reports(texts[0], texts[1], tolerance)
    documents = []
    for path, text in zip((new, reference), texts):
        try:
            documents.append(json.loads(text))
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"this is not a JSON result: {error}", Place(str(path)), "Compare two reports, or two JSON results."
            ) from None
    return compare_results(documents[0], documents[1], tolerance)


def _results(folder: Path, other: Path) -> set[Path]:
    """One folder may lie within the other, as references often do."""
    paths = [path for path in folder.rglob("*") if path.suffix in _SUFFIXES and path.is_file()]
    inside = other.resolve() != folder.resolve() and other.resolve().is_relative_to(folder.resolve())
    return {
        path.relative_to(folder) for path in paths if not (inside and path.resolve().is_relative_to(other.resolve()))
    }


def comparisons(new: Path, reference: Path, tolerance: Tolerance, updating: bool) -> list[Comparison]:
    for path in (new, reference)[: 1 if updating else 2]:
        if not path.exists():
            raise InputError(
                f"there is no file or folder {path}",
                advice="--update makes the reference." if path is reference else "",
            )
    if not new.is_dir():
        reference = reference / new.name if reference.is_dir() else reference
        return [Comparison(new.name, new, reference, _compare(new, reference, tolerance))]
    if reference.is_file():
        raise InputError(f"{new} is a folder, and {reference} a file")
    ours, theirs = _results(new, reference), _results(reference, new)
    if not ours and (updating or not theirs):
        raise InputError(f"{new} holds no .out or .json file")
    return [
        Comparison(name.as_posix(), new / name, reference / name, _compare(new / name, reference / name, tolerance))
        for name in sorted(ours | theirs)
    ]


def junit(compared: list[Comparison]) -> bytes:
    def legal(text: str) -> str:
        return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "?", text)

    counts = {
        "tests": str(len(compared)),
        "failures": str(sum(bool(comparison.verdict.differences) for comparison in compared)),
        "errors": "0",
    }
    suite = ElementTree.SubElement(
        root := ElementTree.Element("testsuites", counts), "testsuite", counts, name="piv diff"
    )
    for comparison in compared:
        case = ElementTree.SubElement(suite, "testcase", classname="piv", name=legal(comparison.name))
        if comparison.verdict.differences:
            failure = ElementTree.SubElement(
                case, "failure", message=counted(len(comparison.verdict.differences), "difference")
            )
            failure.text = legal("\n".join(map(str, comparison.verdict.differences)))
        if comparison.verdict.notes:
            ElementTree.SubElement(case, "system-out").text = legal("\n".join(comparison.verdict.notes))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"
