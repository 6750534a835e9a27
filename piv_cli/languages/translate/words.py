"""Names, numbers, expressions and titles as SIMPLIS spells them."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

from piv_cli.base.errors import Place
from piv_cli.base.expressions import Call, Chain, Expression
from piv_cli.base.names import Name, quoted
from piv_cli.languages.lines import Line
from piv_cli.languages.simplis.headers import opening

WIDTH = 80
_MISREAD = re.compile(
    r"(?i)[\d.].*|from|file|on|for|among|between|zero|da|sy|mo|ou"
    r"|(?:error|residual|disturbance|variance|covariance|correlation|path|intercept|mean|threshold)s?"
)
_RANKS = {"+": 1, "-": 1, "*": 2, "/": 2, "**": 3}


def _opens_statement(text: str) -> bool:
    return opening(Line(text, Place(""))) is not None


def spelled(name: str) -> str:
    """Also in quotes where it could be taken for a number, a word of a sentence or the start of a statement."""
    if quoted(name) == name and (_MISREAD.fullmatch(name) or _opens_statement(f"{name} x = y")):
        return f"'{name}'"
    return quoted(name)


def number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def wrapped(words: Iterable[str], width: int = WIDTH) -> list[str]:
    lines: list[str] = []
    for word in words:
        if lines and len(lines[-1]) + len(word) < width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def _successor(name: str) -> str | None:
    match = re.fullmatch(r"(.*?)(\d{1,9})", name)
    return match and f"{match[1]}{int(match[2]) + 1:0{len(match[2])}d}"


class Lists:
    """Lists of names. A range must mean the same in a declaration, by number, as elsewhere, by position."""

    def __init__(self, *declared: Sequence[str]) -> None:
        self.next = {a: b for names in declared for a, b in pairwise(names) if _successor(a) == b}

    def __call__(self, names: Iterable[str]) -> list[str]:
        """The list, in pieces that each fit a line."""
        runs: list[list[str]] = []
        for name in names:
            if runs and self.next.get(runs[-1][-1]) == name:
                runs[-1].append(name)
            else:
                runs.append([name])
        return wrapped(
            f"{spelled(run[0])} - {spelled(run[-1])}" if len(run) > 3 else " ".join(map(spelled, run)) for run in runs
        )


def formula(expression: Expression, named: Callable[[str], Expression], within: int = 0) -> str:
    """`named` gives what stands for a name. `within` is the rank of operator that needs brackets here."""
    if isinstance(expression, Name):
        expression = named(expression.text)
    if isinstance(expression, Name):
        return expression.text
    if isinstance(expression, Chain):
        rank = min((_RANKS[operator] for operator in expression.operators), default=within)
        first, *others = expression.operands
        text = formula(first, named, rank if rank == 3 else rank - 1)
        for operator, operand in zip(expression.operators, others):
            text += (f" {operator} " if rank == 1 else operator) + formula(operand, named, rank)
        return f"({text})" if rank <= within else text
    if isinstance(expression, Call) and expression.function != "-":
        return f"{expression.function}({formula(expression.argument, named)})"
    text = f"-{formula(expression.argument, named, 2)}" if isinstance(expression, Call) else number(expression)
    return f"({text})" if within and text.startswith("-") else text


def _one_statement(text: str) -> str:
    return text.replace(";", ",").replace("!", ".").replace("/*", "/ *")


def title(text: str) -> str:
    """A line that none of the languages takes for a command."""
    text = _one_statement(text)
    is_command = _opens_statement(text) or "=" in text or re.match(r"(?i)da|sy|(?:ra|mo|ou|la)\b", text)
    return f"Title: {text}" if is_command else text


def group_title(text: str, count: int) -> str:
    text = _one_statement(text)
    return text if re.match(r"(?i)group(?:\s+[^\s=]|:)", text) else f"Group {count}: {text}"
