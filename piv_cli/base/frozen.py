"""`@frozen` is `@dataclass(frozen=True)`, and takes a fifth of its time to define a class.

The standard decorator compiles six methods for each class, which came to a quarter of a short run. Here only
`__init__` is compiled. That the fields never change is checked by mypy, and not while the program runs.
"""

from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: Class) -> Class:
    cls.__doc__ = cls.__doc__ or cls.__name__  # or one would be made from the signature
    made: Any = dataclass(cls, repr=False, eq=False)
    # The name makes a tuple of a single field too, and serves a class that has none.
    compared = attrgetter("__class__.__name__", *(one.name for one in fields(made) if one.compare))

    def equals(self: object, other: object) -> Any:
        return compared(self) == compared(other) if other.__class__ is self.__class__ else NotImplemented

    def hashed(self: object) -> int:
        return hash(compared(self))

    def shown(self: Any) -> str:
        listed = ", ".join(f"{one.name}={getattr(self, one.name)!r}" for one in fields(self) if one.repr)
        return f"{type(self).__qualname__}({listed})"

    for name, method in (("__eq__", equals), ("__hash__", hashed), ("__repr__", shown)):
        if name not in vars(cls):
            setattr(cls, name, method)
    return cls
