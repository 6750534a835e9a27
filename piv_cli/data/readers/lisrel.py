"""LISREL's own binary files. The layouts known are those of LISREL 8's data and of asymptotic covariances."""

import struct
from pathlib import Path

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place
from piv_cli.data.table import GLOBAL_MISSING, Column, Table

_SIGNATURE = b"PRELIS DATA SYSTEM FILE"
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
    signed = data.startswith((_SIGNATURE, b"LISREL DATA SYSTEM", b"LISREL SYSTEM"))
    return signed or (Path(file).suffix.lower() in _KINDS and b"\0" in data[:65536])


def unreadable(data: bytes, file: str) -> InputError:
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
    return Table(file, tuple(map(Column, names, values)), notes=notes)
