"""Summary data: each group's means, standard deviations and matrix, one after the other."""

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, counted
from piv_cli.data.files import Files
from piv_cli.data.readers.numbers import Numbers
from piv_cli.data.readers.tables import text_of
from piv_cli.languages.mplus.data.cases import file_of
from piv_cli.languages.mplus.data.variables import Variables
from piv_cli.languages.mplus.options import Options, setting, unsupported
from piv_cli.languages.problem import Source

_MATRICES = ("COVARIANCE", "CORRELATION", "FULLCOV", "FULLCORR")
_TYPES = ("INDIVIDUAL", *_MATRICES, "MEANS", "STDEVIATIONS")
_OF_CASES = ("USEOBSERVATIONS", "CATEGORICAL", "GROUPING", "CLUSTER", "STRATIFICATION", "WEIGHT", "FREQWEIGHT")


def data_types(data: Options) -> set[str]:
    """Empty for the data of single cases."""
    place = data.place_of("TYPE")
    words = data.given["TYPE"].text.replace(",", " ").split() if "TYPE" in data else []
    types = {setting(word, (*_TYPES, "IMPUTATION", "MONTECARLO"), "TYPE", place) for word in words}
    for refused in types - set(_TYPES):
        raise unsupported(f"TYPE = {refused}", place, "piv reads one data set. It can impute, and simulate, by itself.")
    if types - {"INDIVIDUAL"} and ("INDIVIDUAL" in types or len(types & set(_MATRICES)) != 1):
        raise InputError("summary data need one kind of matrix", place, "Write: TYPE = COVARIANCE MEANS;")
    if "NGROUPS" in data and not types - {"INDIVIDUAL"}:
        raise InputError("NGROUPS is for summary data", data.place_of("NGROUPS"), "Name the groups by GROUPING.")
    return types - {"INDIVIDUAL"}


def sizes_of(data: Options, variables: Variables) -> list[int]:
    for option in (option for option in _OF_CASES if option in variables.options):
        raise InputError(f"{option} needs the data of single cases", variables.options.place_of(option))
    if variables.definitions:
        raise InputError("DEFINE needs the data of single cases", data.place_of("TYPE"))
    if "FORMAT" in data and data.given["FORMAT"].text.upper() != "FREE":
        raise unsupported("FORMAT with summary data", data.place_of("FORMAT"))
    if "NOBSERVATIONS" not in data:
        raise InputError("summary data need NOBSERVATIONS", data.place_of("TYPE"))
    sizes, groups = data.whole_numbers("NOBSERVATIONS"), data.whole_number("NGROUPS") if "NGROUPS" in data else 1
    limits.GROUPS.check(groups, data.place_of("NGROUPS"))
    if len(sizes) != groups or min(sizes) < 2:
        cause = f"NOBSERVATIONS needs {counted(groups, 'number')}, of at least 2"
        raise InputError(cause, data.place_of("NOBSERVATIONS"))
    return sizes


def _matrix(numbers: Numbers, types: set[str], order: int, place: Place) -> Array:
    if not types & {"FULLCOV", "FULLCORR"}:
        return numbers.triangle(order, "the matrix", place)
    matrix = numbers.take(order * order, "the matrix", place).reshape(order, order)
    if not np.allclose(matrix, matrix.T, rtol=1e-6, atol=0):
        raise InputError("the full matrix is not symmetric", place, "Check it against NAMES and TYPE.")
    return matrix


def summaries_of(data: Options, types: set[str], order: int, groups: int, files: Files) -> list[dict[str, Source]]:
    """Each group's sources."""
    source = file_of(data)
    limits.MATRIX_ORDER.check(order, source.place)
    content, place, each = files.read(str(source.file), source.place), source.place, []
    numbers = Numbers.from_text(text_of(content)[0], Place(content.path, 1))
    for _ in range(groups):
        sources = {"means": Source(place, numbers=numbers.take(order, "MEANS", place))} if "MEANS" in types else {}
        deviations = numbers.take(order, "STDEVIATIONS", place) if "STDEVIATIONS" in types else None
        matrix, key = _matrix(numbers, types, order, place), "covariances"
        if types & {"CORRELATION", "FULLCORR"}:
            if not np.allclose(np.diagonal(matrix), 1.0, atol=1e-3):
                raise InputError("the correlations do not have 1 on their diagonal", place, "Check NAMES and TYPE.")
            if deviations is not None and (deviations <= 0).any():
                raise InputError("a standard deviation must be above 0", place)
            key = "correlations" if deviations is None else key
            matrix = matrix if deviations is None else matrix * np.outer(deviations, deviations)
        each.append(sources | {key: Source(place, numbers=matrix[np.tril_indices(order)])})
    if not numbers.is_spent():
        raise InputError("the file holds more numbers than NAMES and TYPE account for", place)
    return each
