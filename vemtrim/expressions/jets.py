"""The first and second derivatives of a program, by forward automatic differentiation at a few states."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from vemtrim.expressions.compiler import choose
from vemtrim.expressions.program import FieldInput, Geometric, Program, Register

# For second differences of a smooth function, this step balances truncation and round-off.
_STEP = 1e-4


@dataclass(frozen=True)
class Jet:
    """A scalar at s states, with its derivatives by n variables."""

    value: Any  # (s, 1, 1)
    slope: Any  # (s or 1, n, 1)
    curvature: Any = 0.0  # (s or 1, n, n)

    # NumPy then leaves a product or a sum with an array to this class.
    __array_ufunc__ = None

    def __add__(self, other: Any) -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.slope, self.curvature)
        return Jet(self.value + other.value, self.slope + other.slope, self.curvature + other.curvature)

    def __mul__(self, other: Any) -> "Jet":
        if not isinstance(other, Jet):
            return self.map(lambda part: part * other)
        mixed = self.slope * other.slope.mT
        return Jet(
            self.value * other.value,
            self.slope * other.value + self.value * other.slope,
            self.curvature * other.value + self.value * other.curvature + mixed + mixed.mT,
        )

    __radd__, __rmul__ = __add__, __mul__

    def map(self, linear: Callable[[Any], Any]) -> "Jet":
        return Jet(linear(self.value), linear(self.slope), linear(self.curvature))

    def chained(self, value: Any, first: Any, second: Any) -> "Jet":
        """A function of it, given that function's value and derivatives."""
        return Jet(value, first * self.slope, first * self.curvature + second * self.slope * self.slope.mT)

    def power(self, p: Any) -> "Jet":
        return self.chained(self.value**p, p * self.value ** (p - 1), p * (p - 1) * self.value ** (p - 2))


def differentiate(program: Program, inputs: Callable[[Geometric | FieldInput], Any]) -> dict[Any, Any]:
    """The outputs, given each input as a `Jet` or an array (s, 1, 1). Those that no jet enters stay plain."""
    results: list[Any] = []

    def fetch(operand: Any) -> Any:
        return results[operand.step] if isinstance(operand, Register) else operand

    for operation, operands in program.steps:
        results.append(_apply(operation, *map(fetch, operands)) if callable(operation) else inputs(operation))
    return {key: fetch(output) for key, output in program.outputs.items()}


def _apply(operation: Callable[..., Any], *operands: Any) -> Any:
    values = [operand.value if isinstance(operand, Jet) else operand for operand in operands]
    value, first, last = operation(*values), operands[0], operands[-1]
    if not any(isinstance(operand, Jet) for operand in operands) or np.asarray(value).dtype == bool:
        return value
    match operation:
        case np.add:
            return first + last
        case np.multiply | np.square:
            return first * last
        case np.divide:
            return first * (last.power(-1.0) if isinstance(last, Jet) else np.divide(1, last))
        case np.sqrt:
            return first.power(0.5)
        case np.power:
            return _apply(np.exp, last * _apply(np.log, first)) if isinstance(last, Jet) else first.power(last)
        case np.log:
            return first.chained(value, 1 / first.value, -1 / first.value**2)
        case np.abs:
            return (first * np.conjugate(np.sign(first.value))).map(np.real)
        case np.conjugate | np.real | np.imag:
            return first.map(operation)
        case np.minimum | np.maximum:
            return _either(value == values[0], first, last)
    if operation is choose:
        return _either(*operands)
    return _by_differences(operation, operands, values)


def _either(holds: Any, yes: Any, no: Any) -> Jet:
    zero = np.zeros((yes if isinstance(yes, Jet) else no).slope.shape)
    one, other = (branch if isinstance(branch, Jet) else Jet(branch, zero) for branch in (yes, no))
    return Jet(*(np.where(holds, a, b) for a, b in zip(vars(one).values(), vars(other).values())))


def _by_differences(operation: Callable[..., Any], operands: tuple[Any, ...], values: list[Any]) -> Jet:
    """For the smooth functions that remain. Of those with two operands, the mixed derivative is left out."""
    total = here = operation(*values)
    for index, operand in enumerate(operands):
        if isinstance(operand, Jet):
            step = _STEP * np.maximum(np.abs(operand.value), 1)
            ahead, behind = (operation(*values[:index], operand.value + s, *values[index + 1 :]) for s in (step, -step))
            total = total + operand.chained(0.0, (ahead - behind) / (2 * step), (ahead - 2 * here + behind) / step**2)
    return total
