"""LISREL's own binary files. The layouts known are LISREL 8's, of data, summaries and asymptotic covariances."""

import struct
from pathlib import Path

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place
from piv_cli.base.frozen import frozen
from piv_cli.data.origin import Origin
from piv_cli.data.table import GLOBAL_MISSING, Column, Table

_SIGNATURE = b"PRELIS DATA SYSTEM FILE"
_SUMMARY_SIGNATURE = struct.pack("<i", 64) + b"LISREL SYSTEM DATA FILE"
_HEAD, _VARIABLE = 128, 268  # bytes
_ASYMPTOTIC_MARK = struct.pack("<d", 123.456789012345)
_ASYMPTOTIC_HEAD = struct.Struct("<ddii")  # the mark, a version, and the counts of numbers and variables
_EXPORT = "In LISREL, open it and choose File, Export Data, as comma-separated text (CSV)."
_RERUN = "Run its PRELIS file with piv, which writes such files as text."
_KINDS = {
    ".lsf": ("a system file of LISREL 9 or later", _EXPORT),
    ".psf": ("a PRELIS system file", _EXPORT),
    ".dsf": ("a LISREL file of summary statistics", "Give the raw data instead, or the matrix as text. " + _RERUN),
    **dict.fromkeys((".acm", ".acc", ".ack", ".acp"), ("LISREL's binary asymptotic covariance matrix", _RERUN)),
}


def is_lisrel_binary(data: bytes, file: str) -> bool:
    """For bytes that are known not to be piv's own system file, nor UTF-16 text."""
    signed = data.startswith((_SIGNATURE, _SUMMARY_SIGNATURE, b"LISREL DATA SYSTEM", b"LISREL SYSTEM"))
    return signed or (Path(file).suffix.lower() in _KINDS and b"\0" in data[:65536])


def unreadable(data: bytes, file: str) -> InputError:
    if is_summary(data):
        advice = f"A model reads it with System File from File {Path(file).name}, or SY={Path(file).name}"
        return InputError("this is a LISREL file of summary statistics, and holds no cases", Place(file), advice)
    kind, advice = _KINDS.get(Path(file).suffix.lower(), _KINDS[".psf" if data.startswith(_SIGNATURE) else ".lsf"])
    return InputError(f"this is {kind}, in a binary layout that is not published", Place(file), advice)


def is_asymptotic(data: bytes) -> bool:
    return data.startswith(_ASYMPTOTIC_MARK) and len(data) >= _ASYMPTOTIC_HEAD.size


def read_asymptotic(data: bytes, file: str) -> tuple[Array, int]:
    """The lower triangle by rows, and the number of variables. For correlations the diagonal has no rows."""
    count, order = _ASYMPTOTIC_HEAD.unpack_from(data)[2:]
    triangles = [size * (size + 1) // 2 for size in (order * (order - 1) // 2, order * (order + 1) // 2)]
    if order > 0 and count in triangles and len(data) == _ASYMPTOTIC_HEAD.size + 8 * count:
        values = np.frombuffer(data, "<f8", offset=_ASYMPTOTIC_HEAD.size)
        if np.isfinite(values).all():
            return values, order
    raise InputError(
        "this binary asymptotic covariance matrix is damaged, or of an unknown layout", Place(file), _RERUN
    )


def asymptotic_text(data: bytes, file: str) -> str:
    """The same numbers in free format, at full precision."""
    values = read_asymptotic(data, file)[0]
    return "\n".join(
        " ".join(map(repr, values[start : start + 1000].tolist())) for start in range(0, len(values), 1000)
    )


def read_psf(data: bytes, file: str) -> Table:
    cases, count = struct.unpack_from("<ii", data, 64) if data.startswith(_SIGNATURE) and len(data) >= _HEAD else (0, 0)
    if min(cases, count) < 1 or len(data) != _HEAD + _VARIABLE * count + 8 * cases * count:
        raise unreadable(data, file)
    limits.COLUMNS.check(count, Place(file))
    names = [
        data[start : start + 32].split(b"\0")[0].decode("cp1252", "replace").strip()
        for start in range(_HEAD, _HEAD + _VARIABLE * count, _VARIABLE)
    ]
    if len(set(names) - {""}) < count:
        raise unreadable(data, file)
    values = np.frombuffer(data, "<f8", offset=_HEAD + _VARIABLE * count).reshape(cases, count).T.copy()
    (code,) = struct.unpack_from("<d", data, 112)
    values[(values == code) | (values == GLOBAL_MISSING) | np.isinf(values)] = np.nan
    notes = (
        "a LISREL 8 system file",
        f"missing value code {code:g}",
        "its types, labels and per-variable missing codes are not read",
    )
    return Table(file, tuple(map(Column, names, values)), notes=notes, origin=Origin("system"))


@frozen
class Summary:
    """What a .dsf file holds."""

    file: str
    cases: int
    names: tuple[str, ...]
    triangle: Array
    means: Array | None

    @property
    def has_unit_diagonal(self) -> bool:
        return bool((self.triangle[np.cumsum(np.arange(1, len(self.names) + 1)) - 1] == 1).all())

    @property
    def note(self) -> str:
        return f"{Path(self.file).name}: a LISREL 8 file of summary statistics, for {self.cases} cases."

    @property
    def cautions(self) -> list[str]:
        if self.means is None:
            return []
        return [f"The numbers after the matrix in {Path(self.file).name} are taken for the means. Check them."]


def is_summary(data: bytes) -> bool:
    return data.startswith(_SUMMARY_SIGNATURE)


def _records(data: bytes, offset: int, count: int, kind: str) -> tuple[Array, int]:
    """So many Fortran records of one value, each between two copies of its length; and the offset after them."""
    layout = np.dtype([("before", "<i4"), ("value", kind), ("after", "<i4")])
    records = np.frombuffer(data, layout, count, offset)
    if ((records["before"] != layout["value"].itemsize) | (records["after"] != records["before"])).any():
        raise ValueError("a record has another length")
    return records["value"].copy(), offset + count * layout.itemsize


def read_summary(data: bytes, file: str) -> Summary:
    advice = _KINDS[".dsf"][1]
    try:
        sizes, offset = _records(data, _records(data, 0, 1, "S64")[1], 2, "<i4")
        cases, count = sizes.tolist()
        if cases < 2 or count < 1:
            raise ValueError("it is empty")
        limits.MATRIX_ORDER.check(count, Place(file))
        labels, offset = _records(data, offset, count, "S8")
        numbers, offset = _records(data, offset, count * (count + 3) // 2, "<f8")
        flag, offset = _records(data, offset, 1, "<i4")
        if flag[0]:
            cause = "this file of summary statistics refers to asymptotic covariances, which piv cannot read from it"
            raise InputError(cause, Place(file), advice)
        names = tuple(label.decode("cp1252", "replace").strip() for label in labels.tolist())
        if _records(data, offset, 1, "S192")[1] != len(data) or len(set(names) - {""}) < count:
            raise ValueError("it has more than is known")
        if not np.isfinite(numbers).all():
            raise ValueError("it holds no numbers")
    except ValueError:
        cause = "this LISREL file of summary statistics is damaged, or of an unknown layout"
        raise InputError(cause, Place(file), advice) from None
    means = numbers[-count:]
    return Summary(file, cases, names, numbers[:-count], means if means.any() else None)
