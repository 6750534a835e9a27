"""Raw data from Python: a pandas or polars frame, or a mapping of columns. Neither library is imported.

Cells are read as those of a file would be, and are copied, so that the caller's data stay as they are.
"""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, counted
from piv_cli.base.frozen import frozen
from piv_cli.data.origin import Origin
from piv_cli.data.readers.binary import precision
from piv_cli.data.readers.text.cells import ColumnBuilder
from piv_cli.data.readers.text.layout import numbered_apart
from piv_cli.data.sample import show_code
from piv_cli.data.table import EXACT_INTEGERS, GLOBAL_MISSING, Column, Table

SOURCE = "<data>"
_PLACE = Place(SOURCE)
_MISSING_TYPES = ("NoneType", "NAType", "NaTType", "MaskedConstant")


@frozen
class Frame:
    table: Table
    # Of each column of ordered categories. It is empty if they are numbers that rise, which then stay as they are.
    orders: Mapping[str, tuple[str, ...]]


def _library(value: object) -> str:
    """Subclasses count, as other packages derive their frames from these two."""
    modules = [kind.__module__.partition(".")[0] for kind in type(value).__mro__]
    return next((name for name in modules if name in ("pandas", "polars")), "")


def _named_columns(data: Any) -> list[tuple[Any, Any]]:
    library = _library(data)
    if library == "polars" and hasattr(data, "get_columns"):
        return [(column.name, column) for column in data.get_columns()]
    if isinstance(data, Mapping) or (library == "pandas" and hasattr(data, "columns")):
        return list(data.items())
    advice = "Give a pandas or polars DataFrame, or a mapping from names to columns."
    if library == "polars" and hasattr(data, "collect"):
        advice = "Call its collect() first."
    elif isinstance(data, str) or hasattr(data, "__fspath__"):
        advice = f"To read a file, leave data out and begin the text with: Raw Data from File {data}"
    raise InputError(f"the data are a {type(data).__name__}, which has no named columns", _PLACE, advice)


def _cell(value: Any) -> str:
    """As it would be saved in a file."""
    if type(value).__name__ in _MISSING_TYPES:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if isinstance(value, int | np.integer):
        return str(value) if abs(int(value)) <= EXACT_INTEGERS else f"#{value}"
    if isinstance(value, np.floating):
        return str(value)  # a single keeps the decimals that were typed
    if isinstance(value, Decimal) and value.is_nan():
        return ""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return "" if np.isnat(value) else f"#{value}"
    if isinstance(value, Real):
        return repr(float(value))
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace").strip()
    return str(value).strip()


def _from_cells(name: str, values: Sequence[Any]) -> Column:
    builder = ColumnBuilder(1, len(values))
    builder.add_cells([(_cell(value),) for value in values], range(len(values)))
    return builder.columns([name])[0]


def _numbers(values: Any) -> Array | None:
    """The quick road, for a column of a plain numeric type."""
    if _library(values) == "polars":
        is_plain = values.dtype.is_float() or values.dtype.is_integer()
        if not is_plain or "128" in str(values.dtype):
            return None
        if values.dtype.is_integer() and values.null_count():
            values = values.cast(float)  # to_numpy would make singles of small integers
        values = values.to_numpy()
    if not isinstance(getattr(values, "dtype", None), np.dtype) or values.dtype.kind not in "biuf":
        return None
    stored = values if isinstance(values, np.ma.MaskedArray) else np.asarray(values)
    numbers: Array = np.array(np.ma.filled(stored.astype(float), np.nan))
    largest = math.inf if values.dtype.kind == "f" else EXACT_INTEGERS
    if (np.abs(numbers) >= largest).any():
        return None
    if values.dtype == np.float32:
        numbers = precision.from_single(numbers)
    numbers[numbers == GLOBAL_MISSING] = np.nan
    return numbers


def _column(name: str, values: Any) -> Column:
    is_flat = getattr(values, "ndim", 1) == 1 and not isinstance(values, str | bytes | Mapping | set | frozenset)
    if not is_flat or not hasattr(values, "__len__"):
        advice = "Give each name a list, an array or a series, with one value for each case."
        raise InputError(f"{name} is a {type(values).__name__}, and not a column", _PLACE, advice)
    limits.CASES.check(len(values), _PLACE)
    if _library(values) == "pandas" and hasattr(values.dtype, "categories"):
        codes = np.asarray(values.cat.codes if hasattr(values, "cat") else getattr(values, "codes", None))
        return _from_cells(name, [*values.dtype.categories, None]).take(codes)  # a missing value has the code -1
    numbers = _numbers(values)
    if numbers is not None:
        return Column(name, numbers)
    return _from_cells(name, values.to_list() if _library(values) == "polars" else list(values))


def _ordered_categories(values: Any) -> list[Any]:
    """Of a pandas Categorical that is ordered, or a polars Enum."""
    kind: Any = getattr(values, "dtype", None)
    if getattr(kind, "ordered", False) or type(kind).__name__ == "Enum":
        return list(kind.categories)
    return []


def _order(name: str, categories: list[Any]) -> tuple[str, ...]:
    column = _from_cells(name, categories)
    numbers = column.values[~np.isnan(column.values)]
    if not column.has_text() and (np.diff(numbers) > 0).all():
        return ()
    words = [-1] * len(categories) if column.word is None else column.word.tolist()
    answers = []
    for value, word in zip(column.values.tolist(), words):
        if word >= 0:
            answers.append(column.words[word])
        elif not math.isnan(value):
            answers.append(show_code(value))
    return tuple(dict.fromkeys(answers))


def _check_rows(names: Sequence[str], given: Sequence[Any]) -> None:
    """Cases go by position, so series with other indices would be paired wrongly."""
    for name, values in zip(names, given):
        if len(values) != len(given[0]):
            cause = f"{names[0]} has {counted(len(given[0]), 'value')}, but {name} has {len(values)}"
            raise InputError(cause, _PLACE, "Give every column one value for each case.")
    indexed = [(name, values.index) for name, values in zip(names, given) if hasattr(values, "iloc")]
    for name, index in indexed:
        if not index.equals(indexed[0][1]):
            advice = "Put them in one DataFrame, which matches their rows."
            raise InputError(f"the series {indexed[0][0]} and {name} have different indices", _PLACE, advice)
    if not len(given[0]):
        raise InputError("the data hold no cases", _PLACE)


def read_frame(data: Any) -> Frame:
    named = _named_columns(data)
    if not named:
        raise InputError("the data have no columns", _PLACE)
    limits.COLUMNS.check(len(named), _PLACE)
    for name, _ in named:
        if isinstance(name, tuple):
            raise InputError(f"the column {name} has a name in several parts", _PLACE, "Give each column one name.")
    names, repeated = numbered_apart([str(name).strip() for name, _ in named])
    given = [values for _, values in named]
    if hasattr(given[0], "__len__") and getattr(given[0], "ndim", 1) == 1:
        limits.CELLS.check(len(given) * len(given[0]), _PLACE)
    columns = tuple(map(_column, names, given))
    _check_rows(names, given)
    ordered = zip(names, map(_ordered_categories, given))
    orders = {name: _order(name, categories) for name, categories in ordered if categories}
    kind = f"a {_library(data)} frame" if _library(data) else "a mapping of columns"
    table = Table(SOURCE, columns, notes=(kind,), repeated=repeated, origin=Origin("frame"))
    return Frame(table, orders)
