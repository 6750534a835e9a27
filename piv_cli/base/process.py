"""Settings for a process that is piv's own: the command, or a worker. A Python caller's is left as it is."""

import gc
import importlib.util
import sys

LARGE_BLOCK = 8_000_000  # bytes
UNUSED = ("f2py", "testing")  # parts of NumPy


def tune_memory() -> None:
    """Imports make many objects and no garbage, so collecting can wait.

    Until the C library has once freed a large block, it returns every temporary array to the system and asks anew.
    """
    gc.set_threshold(200_000, 50, 100)
    bytes(LARGE_BLOCK)


def defer_unused_modules() -> None:
    """SciPy names every part of NumPy as it loads. These take a tenth of a short run, and now load only if used."""
    import numpy

    for part in UNUSED:
        name = f"numpy.{part}"
        spec = None if name in sys.modules else importlib.util.find_spec(name)
        if spec and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, part, module)
