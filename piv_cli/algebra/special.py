"""SciPy's special functions, without the start-up cost of their package.

`import scipy.special` also loads numpy.f2py, numpy.testing and more, which is a third of a small run. The compiled
functions need none of that, so their module is loaded alone. If SciPy moves them, the package is imported as usual.
"""

import importlib
import importlib.util
import sys
from operator import attrgetter
from typing import Any

_PACKAGE = "scipy.special"
_wanted = attrgetter("chdtrc", "chdtri", "chndtr", "expit", "log_ndtr", "ndtr", "ndtri")


def _functions() -> Any:
    if _PACKAGE not in sys.modules and (spec := importlib.util.find_spec(_PACKAGE)):
        sys.modules[_PACKAGE] = importlib.util.module_from_spec(spec)  # the package, with its __init__ not run
        try:
            return _wanted(importlib.import_module(f"{_PACKAGE}._ufuncs"))
        except (ImportError, AttributeError):
            pass
        finally:
            del sys.modules[_PACKAGE]
    return _wanted(importlib.import_module(_PACKAGE))


chdtrc, chdtri, chndtr, expit, log_ndtr, ndtr, ndtri = _functions()
