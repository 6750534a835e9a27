"""Advice that names a statement, which each language spells in its own way."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from string import Formatter


@dataclass(frozen=True)
class Wording:
    """A field is empty if the language has no such statement."""

    method: str = ""  # what stands before the name of a method
    start: str = ""  # an example of a starting value
    iterations: str = ""
    theta: str = ""

    def filled(self, template: str) -> str:
        """Without the lines that name a statement which the language lacks."""
        statements = asdict(self)
        lines = [
            line.format(**statements)
            for line in template.splitlines()
            if all(statements[name] for _, name, _, _ in Formatter().parse(line) if name)
        ]
        return "\n".join(lines)


SIMPLIS = Wording(
    method="Method: ",
    start="Y = (0.5)*F",
    iterations="Iterations: 5000",
    theta="Parameterization: Theta",
)
MATRIX = Wording(method="ME=", start="ST 0.5 LX(2,1)")
PRELIS = Wording()


class Advice(str):
    """Made from a template, whose fields are those of `Wording`. It reads as SIMPLIS until it is worded otherwise."""

    template: str

    def __new__(cls, template: str, before: Sequence[str] = ()) -> "Advice":
        """The lines `before` stand as they are, and so may hold the user's text."""
        template = "\n".join([*(line.replace("{", "{{").replace("}", "}}") for line in before), template])
        advice = super().__new__(cls, SIMPLIS.filled(template))
        advice.template = template
        return advice

    def __reduce__(self) -> tuple[type["Advice"], tuple[str]]:
        return Advice, (self.template,)
