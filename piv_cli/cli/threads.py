"""How many threads the linear algebra gets. It must be settled before NumPy is imported.

Small matrices gain nothing from threads, and where other jobs share the cores, as in CI, waiting for them makes a run
several times slower. The choice rests on the input alone, so that a run repeats exactly.
"""

import glob
import os
import re
from collections.abc import Sequence
from contextlib import suppress

from piv_cli.base.executors import THREAD_LIMITS

SMALL = 500_000  # bytes of input
# An idle thread spins for 2 to this power of cycles. NumPy and SciPy each have threads of their own, which by default
# spin for a tenth of a second, in each other's way.
IDLE_POWER = 20


def _input_bytes(path: str) -> int:
    """Of a command file, and of the files whose names stand in it."""
    size = os.path.getsize(path)
    if size < SMALL:
        with open(path, encoding="utf-8", errors="replace") as stream:
            names = set(re.findall(r"[^\s='\"]{1,300}\.[A-Za-z]\w*", stream.read(50_000)))
        named = [os.path.join(os.path.dirname(path), name) for name in list(names)[:200]]
        size += sum(os.path.getsize(name) for name in named if os.path.isfile(name))
    return size


def _is_small(arguments: Sequence[str]) -> bool:
    """A shell on Windows leaves wildcards to the program."""
    with suppress(OSError, ValueError):
        paths = [path for given in arguments for path in ([given] if os.path.exists(given) else glob.glob(given))]
        files = [path for path in paths if os.path.isfile(path) and not path.endswith((".out", ".json", ".html"))]
        return all(_input_bytes(path) < SMALL for path in files)
    return False


def limit_threads(arguments: Sequence[str]) -> None:
    """The user's own setting stands, and holds for the libraries that read another variable too."""
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", str(IDLE_POWER))
    stated = [os.environ[name] for name in THREAD_LIMITS if os.environ.get(name)]
    if stated or _is_small(arguments):
        for name in (name for name in THREAD_LIMITS if not os.environ.get(name)):
            os.environ[name] = stated[0] if stated else "1"
