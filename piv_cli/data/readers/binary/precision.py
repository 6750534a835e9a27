"""Numbers that were stored in fewer than 8 bytes, given back as the decimals that were typed.

As a 4-byte float 99.9 is 99.90000153, which no missing code, recoding or condition would match.
"""

import numpy as np

from piv_cli.algebra.matrices import Array


def _rounded(values: Array, digits: int) -> Array:
    places = digits - 1 - np.floor(np.log10(np.abs(values)))
    up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
    result: Array = np.round(values * up / down) / up * down
    return result


def _shortest(values: Array, centres: Array, radii: Array) -> Array:
    """The decimal with the fewest digits within each radius of its centre. Ordinary integers stay as they are."""
    result = values.copy()
    pending = np.flatnonzero(np.isfinite(values) & ((values != np.round(values)) | (np.abs(values) > 1e10)))
    for digits in range(1, 16):
        decimals = _rounded(centres[pending], digits)
        near = np.abs(decimals - centres[pending]) <= radii[pending]
        result[pending[near]] = decimals[near]
        pending = pending[~near]
    return result


def from_single(values: Array) -> Array:
    with np.errstate(all="ignore"):
        return _shortest(values, values, np.spacing(np.abs(values).astype(np.float32)).astype(float) / 2)


def were_single(values: Array) -> bool:
    """Whether 8-byte numbers are widened 4-byte floats, as in a file that was converted from Stata's format."""
    present = values[np.isfinite(values) & (values != np.round(values))]
    with np.errstate(all="ignore"):
        return bool((present.astype(np.float32) == present).all() and (_rounded(present, 12) != present).any())


def from_truncated(values: Array, width: int, hexadecimal: bool) -> Array:
    """SAS keeps the first `width` bytes of an IEEE number or, in a transport file, of IBM's hexadecimal one."""
    exponents = np.frexp(values)[1]
    steps = np.exp2(4 * np.ceil(exponents / 4) - 8 * (width - 1) if hexadecimal else exponents - (8.0 * width - 11))
    with np.errstate(all="ignore"):
        return _shortest(values, values + np.sign(values) * steps / 2, steps / 2)
