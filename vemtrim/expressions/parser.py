"""Text → UFL. Python's parser builds a tree, of which only the nodes named here are accepted; nothing is executed."""

import ast
import math
import operator
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import ufl
from ufl.classes import Condition, Expr

from vemtrim.exceptions import InputError, unknown_name
from vemtrim.expressions.callables import AXES
from vemtrim.expressions.ufl_glue import PLANE
from vemtrim.support.typography import DASHES, INVISIBLE

LONGEST = 20_000
DEEPEST = 40

_UNARY: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(ufl, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")},
    **{name: getattr(ufl, name) for name in ("exp", "ln", "sqrt", "erf", "sign")},
    "log": ufl.ln,
    "log10": lambda a: ufl.ln(a) / math.log(10),
    "abs": abs,
}
_FIXED: dict[str, tuple[int, Callable[..., Any]]] = {
    **{name: (1, function) for name, function in _UNARY.items()},
    "atan2": (2, ufl.atan2),
    "hypot": (2, lambda a, b: ufl.sqrt(a * a + b * b)),
    "pow": (2, operator.pow),
}
_EXTREMES = {"min": ufl.min_value, "max": ufl.max_value}
_COMPARISONS = {ast.Lt: ufl.lt, ast.LtE: ufl.le, ast.Gt: ufl.gt, ast.GtE: ufl.ge, ast.Eq: ufl.eq, ast.NotEq: ufl.ne}
_LOGIC = {ast.And: ufl.And, ast.BitAnd: ufl.And, ast.Or: ufl.Or, ast.BitOr: ufl.Or}
_PRODUCTS = {ast.Mult: operator.mul, ast.Div: operator.truediv}
_TYPOGRAPHY = str.maketrans(
    {"^": "**", "π": "pi", "θ": "theta", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}
    | dict.fromkeys("×·⋅∙∗", "*")
    | dict.fromkeys(DASHES, "-")
    | dict.fromkeys(INVISIBLE, "")
)
_EXPONENT = re.compile("[⁺⁻⁽⁾⁰¹²³⁴⁵⁶⁷⁸⁹]+(?:[.·⋅](?=[⁰¹²³⁴⁵⁶⁷⁸⁹])[⁺⁻⁽⁾⁰¹²³⁴⁵⁶⁷⁸⁹]+)*")
# Python's parser warns of a number that runs into a keyword, and of odd escapes in quotes. It is shown neither, since
# its warnings can be silenced only for all threads at once.
_NUMBER_AT_KEYWORD = re.compile(
    r"(?<![\w.])(0[xob][\da-f_]+?|[\d.][\d_.]*(e[-+]?\d+)?j?)(?=and|or|not|i[fns]|else|for)", re.IGNORECASE
)
_STRAY = re.compile(r"\\|[^\w\x00-\x7f]")
RESERVED_NAMES = ("x", "y", "r", "theta", "t", "pi", "e", *_FIXED, *_EXTREMES, "where")
# The parameters in force, and the names that formulas have used meanwhile.
_scope: ContextVar[tuple[Mapping[str, float], set[str]] | None] = ContextVar("scope", default=None)


@contextmanager
def defining(parameters: Mapping[str, float]) -> Iterator[set[str]]:
    """Formulas that are parsed in the block know these names too. The set gathers all names that they use."""
    used: set[str] = set()
    token = _scope.set((parameters, used))
    try:
        yield used
    finally:
        _scope.reset(token)


def parse(text: str, domain: ufl.Mesh = PLANE, time: float | Expr = 0.0, **more_names: Expr) -> Expr:
    """The expression or condition that `text` spells, with `t` standing for `time`."""
    if len(text) > LONGEST:
        raise InputError(f"a formula of {len(text)} characters is past the limit of {LONGEST}")
    x = ufl.SpatialCoordinate(domain)
    distance = ufl.sqrt(sum(coordinate * coordinate for coordinate in x))
    names = {**dict(zip(AXES, x)), "r": distance, "theta": ufl.atan2(x[1], x[0]), "t": time}
    parameters, used = _scope.get() or ({}, set())
    try:
        tree = ast.parse(_as_python(text), mode="eval")
        return _Reader({**names, "pi": math.pi, "e": math.e, **parameters, **more_names}, used).read(tree.body, 0)
    except SyntaxError as error:
        reason = f"{error.msg} (write products with *)" if text.strip() else "it is empty"
    except (RecursionError, MemoryError):
        reason = f"it is nested more than {DEEPEST} deep, or sums thousands of terms"
    except InputError as error:
        reason = str(error)
    except ArithmeticError:
        reason = "it divides by zero or overflows"
    except (ValueError, TypeError) as error:
        reason = f"it has no real value ({error})"
    shown = text if len(text) <= 80 else text[:77] + "..."
    raise InputError(f"bad formula '{shown}': {reason}")


def _as_python(text: str) -> str:
    """A formula as it is printed or pasted, in Python's spelling."""
    text = _EXPONENT.sub(_as_power, text.partition("#")[0])
    text = " ".join(text.translate(_TYPOGRAPHY).split())
    if stray := _STRAY.search(text):
        raise InputError(f"the character {stray[0]} ({unicodedata.name(stray[0], 'unnamed').lower()}) is not allowed")
    return _NUMBER_AT_KEYWORD.sub(r"\1 ", text)


def _as_power(exponent: re.Match[str]) -> str:
    """A run of superscripts is one exponent. There is no raised decimal point, so any dot inside it stands for one."""
    return f"**({re.sub('[·⋅]', '.', unicodedata.normalize('NFKC', exponent[0]))})"


def parse_number(text: str, time: float | None = None) -> float:
    """A formula such as 1/64, in which only `t` may occur, and that only if a time is given."""
    value = parse(text, time=ufl.Constant(PLANE) if time is None else time)
    if not isinstance(value, ufl.classes.RealValue | ufl.classes.Zero) or not math.isfinite(float(value)):
        raise InputError(f"'{text}' is not a finite number" + ("" if time is None else f" at t = {time:g}"))
    return float(value)


class _Reader:
    def __init__(self, names: dict[str, Any], used: set[str]) -> None:
        self.names, self.used = names, used

    def read(self, node: ast.expr, depth: int) -> Expr:
        if depth > DEEPEST:
            raise RecursionError
        value = ufl.as_ufl(self._build(node, depth + 1))
        if isinstance(value, ufl.classes.ComplexValue):
            raise InputError(f"'{ast.unparse(node)}' is not real")
        return value

    def number(self, node: ast.expr, depth: int) -> Expr:
        value = self.read(node, depth)
        if isinstance(value, Condition):
            raise InputError(f"the condition '{ast.unparse(node)}' is used as a number; write where(condition, a, b)")
        return value

    def condition(self, node: ast.expr, depth: int) -> Condition:
        value = self.read(node, depth)
        if not isinstance(value, Condition):
            raise InputError(f"'{ast.unparse(node)}' is not a condition such as x < 1")
        return value

    def _build(self, node: ast.expr, depth: int) -> Any:
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return float(value)
            case ast.Name(id=name):
                if name not in self.names:
                    raise unknown_name("name", name, self.names)
                self.used.add(name)
                return self.names[name]
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -self.number(operand, depth)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.number(operand, depth)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return ufl.Not(self.condition(operand, depth))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return _balanced(operator.add, self._terms(node, depth))
            case ast.BinOp(op=ast.Pow(), left=base, right=exponent):
                return self.number(base, depth) ** self.number(exponent, depth)
            case ast.BinOp(op=op, left=left, right=right) if type(op) in _PRODUCTS:
                return _PRODUCTS[type(op)](self.number(left, depth), self.number(right, depth))
            case ast.BinOp(op=op, left=left, right=right) if type(op) in _LOGIC:
                return _LOGIC[type(op)](self.condition(left, depth), self.condition(right, depth))
            case ast.BoolOp(op=connective, values=values):
                return _balanced(_LOGIC[type(connective)], [self.condition(value, depth) for value in values])
            case ast.Compare(left=left, ops=ops, comparators=others) if all(type(op) in _COMPARISONS for op in ops):
                sides = [self.number(side, depth) for side in (left, *others)]
                return _balanced(ufl.And, [_COMPARISONS[type(op)](a, b) for op, a, b in zip(ops, sides, sides[1:])])
            case ast.List(elts=items) | ast.Tuple(elts=items) if items:
                return ufl.as_tensor([self.number(item, depth) for item in items])
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._call(name, arguments, depth)
        raise InputError(f"'{ast.unparse(node)}' is not allowed in a formula")

    def _terms(self, node: ast.expr, depth: int) -> list[Expr]:
        """The terms of a sum, which does not count as nesting however long it is."""
        terms = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            term = self.number(node.right, depth)
            terms.append(term if isinstance(node.op, ast.Add) else -term)
            node = node.left
        return [self.number(node, depth), *reversed(terms)]

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> Any:
        if name in _EXTREMES:
            if len(arguments) < 2:
                raise InputError(f"{name} takes two or more arguments")
            return _balanced(_EXTREMES[name], [self.number(argument, depth) for argument in arguments])
        if name != "where" and name not in _FIXED:
            raise unknown_name("function", name, sorted([*_FIXED, *_EXTREMES, "where"]))
        count, function = _FIXED.get(name, (3, ufl.conditional))
        if len(arguments) != count:
            raise InputError(f"{name} takes {count} argument{'s' * (count > 1)}, not {len(arguments)}")
        first = (self.condition if name == "where" else self.number)(arguments[0], depth)
        return function(first, *(self.number(argument, depth) for argument in arguments[1:]))


def _balanced(combine: Callable[[Any, Any], Any], items: Sequence[Expr]) -> Expr:
    """Combine the items as a shallow tree, since UFL walks expressions recursively."""
    half = (len(items) + 1) // 2
    return items[0] if len(items) == 1 else combine(_balanced(combine, items[:half]), _balanced(combine, items[half:]))
