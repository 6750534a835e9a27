"""piv's system file: a ZIP archive of `table.json` and NumPy arrays, with no pickles. See docs/data.md."""

import io
import json
import zipfile
import zlib
from typing import Any

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place
from piv_cli.data.origin import Origin
from piv_cli.data.survey.design import ROLES
from piv_cli.data.table import Column, Table

FORMAT = 2  # written only with a survey design, which a release that knows only format 1 must not ignore
KIND = "piv system file"
_TYPES = {"ordinal": True, "continuous": False, None: None}


def _array_bytes(array: Array) -> bytes:
    np.save(stream := io.BytesIO(), array, allow_pickle=False)
    return stream.getvalue()


def system_file(table: Table) -> bytes:
    """The same table always gives the same bytes."""
    variables, members = list[dict[str, Any]](), {}
    for number, column in enumerate(table.columns):
        kind = next(name for name, ordinal in _TYPES.items() if ordinal is column.ordinal)
        variables.append({"name": column.name, "type": kind, "labels": sorted(column.labels.items())})
        members[f"values/{number}.npy"] = _array_bytes(column.values.astype("<f8"))
        if column.word is not None and column.has_text():
            variables[-1]["words"] = list(column.words)
            members[f"words/{number}.npy"] = _array_bytes(column.word.astype("<i4"))
    fields = {"kind": KIND, "format": 1, "cases": table.cases, "variables": variables}
    fields |= {"format": 2, "design": table.design} if table.design else {}
    head = json.dumps(fields, ensure_ascii=False, indent=1)
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in ({"table.json": head.encode()} | members).items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)
    return stream.getvalue()


def _array(archive: zipfile.ZipFile, name: str, cases: int, kind: str) -> Array:
    with archive.open(name) as stream:
        np.lib.format.read_magic(stream)
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        if shape != (cases,) or dtype != np.dtype(kind):
            raise ValueError(f"{name} is not {cases} numbers")
        return np.frombuffer(stream.read(cases * dtype.itemsize + 1), dtype).reshape(cases)


def _column(archive: zipfile.ZipFile, number: int, variable: dict[str, Any], cases: int) -> Column:
    values, words = _array(archive, f"values/{number}.npy", cases, "<f8"), tuple(map(str, variable.get("words", ())))
    word = _array(archive, f"words/{number}.npy", cases, "<i4") if words else None
    if np.isinf(values).any() or (word is not None and ((word < -1) | (word >= len(words))).any()):
        raise ValueError(f"variable {number + 1} holds impossible values")
    labels = {float(code): str(label) for code, label in variable["labels"]}
    return Column(str(variable["name"]), values, words, word, _TYPES[variable["type"]], labels)


def _design(head: dict[str, Any]) -> dict[str, str]:
    named = dict(head["design"]) if head["format"] > 1 else {}
    names = [variable["name"] for variable in head["variables"]]
    if any(role not in ROLES or names.count(name) != 1 for role, name in named.items()):
        raise ValueError("its design does not match its variables")
    return {role: str(named[role]) for role in ROLES if role in named}


def read_system_file(data: bytes, file: str) -> Table:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.DATA_BYTES.check(archive.getinfo("table.json").file_size * 4, Place(file))
            head = json.loads(archive.read("table.json"))
            if head["kind"] != KIND or head["format"] > FORMAT:
                raise InputError(
                    f"this system file has format {head['format']}, from a later release", Place(file), "Upgrade piv."
                )
            limits.COLUMNS.check(len(head["variables"]), Place(file))
            limits.CELLS.check(head["cases"] * len(head["variables"]), Place(file))
            design = _design(head)
            columns = tuple(
                _column(archive, number, own, head["cases"]) for number, own in enumerate(head["variables"])
            )
    except (
        zipfile.BadZipFile,
        zlib.error,
        KeyError,
        ValueError,
        TypeError,
        EOFError,
        NotImplementedError,
        RuntimeError,
        OSError,
    ) as error:
        raise InputError(
            f"this system file is damaged: {error}", Place(file), "Write it again with PRELIS's OU RA=."
        ) from None
    notes = [f"a {KIND} of format {head['format']}"]
    notes += [f"its survey design ({', '.join(design)}) applies unless overruled"] if design else []
    return Table(file, columns, notes=tuple(notes), design=design, origin=Origin("system"))
