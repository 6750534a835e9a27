"""The value of an expression with its first and second derivatives. Outside its domain the value is NaN."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import field
from functools import reduce
from itertools import product

import numpy as np

from piv_cli.base.expressions import Call, Chain, Expression
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Name


@frozen
class Jet:
    """Derivatives are by the numbers of the arguments, and absent where they are zero."""

    value: float
    gradient: dict[int, float] = field(default_factory=dict)
    hessian: dict[tuple[int, int], float] = field(default_factory=dict)


@frozen
class Arithmetic:
    lookup: Callable[[Name], Jet]
    second_order: bool

    def _joined(self, value: float, parts: list[tuple[Jet, float]], bends: list[tuple[Jet, Jet, float]]) -> Jet:
        """The chain rule, given a function's first derivatives by its operands and its second ones."""
        gradient, hessian = defaultdict[int, float](float), defaultdict[tuple[int, int], float](float)
        for operand, slope in parts:
            for k, first in operand.gradient.items():
                gradient[k] += slope * first
            for pair, second in operand.hessian.items():
                hessian[pair] += slope * second
        for one, other, bend in bends if self.second_order else []:
            for (j, left), (k, right) in product(one.gradient.items(), other.gradient.items()):
                hessian[j, k] += bend * left * right
        return Jet(value, dict(gradient), dict(hessian))

    def _function(self, name: str, operand: Jet) -> Jet:
        x = np.float64(operand.value)
        if name == "SQRT":
            return self._power(operand, Jet(0.5))
        if name == "EXP":
            value = slope = bend = float(np.exp(x))
        elif name in ("LOG", "LN"):
            value, slope, bend = float(np.log(x)), float(1 / x), float(-1 / x**2)
        else:
            slope = -1.0 if name == "-" or x < 0 else 1.0  # a change of sign, or ABS
            value, bend = float(slope * x), 0.0
        return self._joined(value, [(operand, slope)], [(operand, operand, bend)])

    def _product(self, a: Jet, b: Jet) -> Jet:
        return self._joined(a.value * b.value, [(a, b.value), (b, a.value)], [(a, b, 1.0), (b, a, 1.0)])

    def _power(self, base: Jet, exponent: Jet) -> Jet:
        if exponent.gradient:
            return self._function("EXP", self._product(exponent, self._function("LOG", base)))
        x, n = np.float64(base.value), exponent.value
        slope, bend = n * x ** (n - 1) if n else 0.0, n * (n - 1) * x ** (n - 2) if n not in (0, 1) else 0.0
        return self._joined(x**n, [(base, slope)], [(base, base, bend)])

    def evaluate(self, expression: Expression) -> Jet:
        if isinstance(expression, Name):
            return self.lookup(expression)
        if isinstance(expression, Call):
            return self._function(expression.function, self.evaluate(expression.argument))
        if not isinstance(expression, Chain):
            return Jet(expression)
        operands = [self.evaluate(operand) for operand in expression.operands]
        if expression.operators[0] == "**":
            return reduce(lambda exponent, base: self._power(base, exponent), reversed(operands))
        if expression.operators[0] in "+-":
            parts = list(zip(operands, [1.0, *(1.0 if sign == "+" else -1.0 for sign in expression.operators)]))
            return self._joined(sum(operand.value * sign for operand, sign in parts), parts, [])
        total = operands[0]
        for sign, operand in zip(expression.operators, operands[1:]):
            total = self._product(total, operand if sign == "*" else self._power(operand, Jet(-1.0)))
        return total
