"""A cache of compiled integrands. Those that differ only in which functions they hold, as in a time loop, share one."""

from collections import OrderedDict
from dataclasses import replace
from threading import Lock
from typing import Any

import ufl.classes as uc

from vemtrim.expressions.compiler import compile_integrand
from vemtrim.expressions.inspection import with_parts_joined
from vemtrim.expressions.program import FieldInput, Program, with_whole_gradients
from vemtrim.expressions.terminals import Constant

_MOST_PROGRAMS = 128
# By pattern, with the numbers of their functions in place of the functions, so that no mesh is kept alive.
_programs: OrderedDict[Any, Program] = OrderedDict()
_lock = Lock()


def program_of(integrand: uc.Expr, rank: int) -> Program:
    """`compile_integrand`, through the cache."""
    try:
        pattern = _Pattern(with_parts_joined(integrand))
    except (_NoPatternError, RecursionError):
        return with_whole_gradients(compile_integrand(integrand, rank))
    key = rank, tuple(pattern.nodes)
    with _lock:
        known = _programs.pop(key, None)
    if known is None:
        numbers = {id(function): number for number, function in enumerate(pattern.functions)}
        known = _with_functions(compile_integrand(integrand, rank), lambda function: numbers[id(function)])
    with _lock:
        _programs[key] = known
        if len(_programs) > _MOST_PROGRAMS:
            _programs.popitem(last=False)
    return with_whole_gradients(_with_functions(known, pattern.functions.__getitem__))


class _NoPatternError(Exception):
    """The expression holds something that may change unseen, such as a Python function."""


class _Pattern:
    """All that compiling an expression depends on: its `nodes` from the leaves up. Its `functions` are only counted."""

    def __init__(self, expression: uc.Expr) -> None:
        self.nodes: list[tuple[Any, ...]] = []
        self.functions: list[uc.Expr] = []
        self._places: dict[int, int] = {}
        self._renumbered: dict[tuple[type, int], int] = {}
        self._visit(expression)

    def _visit(self, node: uc.Expr) -> int:
        if id(node) not in self._places:
            is_leaf = isinstance(node, uc.Terminal)
            content = self._leaf(node) if is_leaf else tuple(map(self._visit, node.ufl_operands))
            self._places[id(node)] = len(self.nodes)
            self.nodes.append((type(node), content))
        return self._places[id(node)]

    def _leaf(self, node: uc.Expr) -> Any:
        match node:
            case uc.MultiIndex():
                return tuple(int(i) if isinstance(i, uc.FixedIndex) else self._free(i.count()) for i in node)
            case uc.Zero():
                return node.ufl_shape, tuple(map(self._free, node.ufl_free_indices)), node.ufl_index_dimensions
            case uc.ScalarValue():
                return node.value()
            case uc.Argument():
                return node.number(), node.ufl_element()
            case Constant():
                return self._counted(node), node.value.shape, node.value.dtype, node.value.tobytes()
            case uc.Coefficient() if hasattr(node, "values"):
                self.functions.append(node)
                return self._counted(node), node.ufl_element()
            case uc.Label():
                return self._counted(node)
            case uc.GeometricQuantity() | uc.Identity():
                return node.ufl_shape
        raise _NoPatternError

    def _free(self, count: int) -> int:
        return -1 - self._renumbered.setdefault((uc.Index, count), len(self._renumbered))

    def _counted(self, node: uc.Expr) -> int:
        """UFL numbers each new object, and only which of them are the same matters."""
        return self._renumbered.setdefault((type(node), node.count()), len(self._renumbered))


def _with_functions(program: Program, exchange: Any) -> Program:
    steps = tuple(
        (
            FieldInput(exchange(operation.function), operation.slot)
            if isinstance(operation, FieldInput)
            else operation,
            operands,
        )
        for operation, operands in program.steps
    )
    return replace(program, steps=steps)
