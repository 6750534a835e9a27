"""`frozen` behaves as the standard decorator does."""

import pickle
from dataclasses import dataclass, field, replace

import pytest

from piv_cli.base.frozen import frozen


@frozen
class Ours:
    name: str
    size: float = 1.0
    note: str = field(default="", compare=False, repr=False)


@dataclass(frozen=True)
class Standard:
    name: str
    size: float = 1.0
    note: str = field(default="", compare=False, repr=False)


@frozen
class Wider(Ours):
    more: int = 0


@frozen
class Empty:
    def __repr__(self):
        return "its own"


@pytest.mark.parametrize("kind", [Ours, Standard])
def test_equality_hash_and_repr(kind):
    one, nan = kind("a", note="x"), float("nan")
    assert one == kind("a") == pickle.loads(pickle.dumps(one)) and len({one, kind("a"), kind("b")}) == 2
    assert one != replace(one, size=2.0) and one != ("a", 1.0) and kind("a", nan) == kind("a", nan)
    assert repr(one) == f"{kind.__name__}(name='a', size=1.0)"


def test_subclasses_and_a_class_with_no_fields():
    assert Wider("a") != Ours("a") and Wider("a") != Wider("a", more=1) and Wider("a") == Wider("a")
    assert len({Empty(), Empty()}) == 1 and repr(Empty()) == "its own"
