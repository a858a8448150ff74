"""Keeping the system of a problem that is solved again and again, as in a hand-written time loop."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from threading import Lock
from typing import Any
from zlib import crc32

import numpy as np

from vemtrim.assembly.compiled_form import CompiledForm
from vemtrim.expressions import FieldInput, Program
from vemtrim.systems.problem import Problem
from vemtrim.systems.system import System

# A splitting scheme takes turns with a few systems.
_MOST_SYSTEMS = 4


@dataclass(frozen=True, eq=False)
class _Kept:
    outline: int
    form: CompiledForm
    settings: tuple[Any, ...]
    system: System


@dataclass
class _Shelf:
    """What is known of the latest mesh's problems. Only one that has come twice is kept, as a system may be large."""

    mesh: int = 0
    outlines: deque[int] = field(default_factory=lambda: deque(maxlen=4 * _MOST_SYSTEMS))
    kept: deque[_Kept] = field(default_factory=lambda: deque(maxlen=_MOST_SYSTEMS))
    lock: Lock = field(default_factory=Lock)


_shelf = _Shelf()


@contextmanager
def system_of(problem: Problem, solver: str) -> Iterator[System]:
    """The problem's system, for the length of the block. An earlier one serves only if it is sure to be the same."""
    form, settings = problem.bilinear, (solver, problem.stabilization.kind)
    outline, mesh = _outline(form), problem.space.mesh.ufl_id()
    with _shelf.lock:
        if _shelf.mesh != mesh:
            _shelf.mesh = mesh
            _shelf.outlines.clear()
            _shelf.kept.clear()
        is_repeat = outline in _shelf.outlines
        _shelf.outlines.append(outline)
        # It leaves the shelf while it is in use, so that two threads never share a solver.
        if old := next((kept for kept in _shelf.kept if _suits(kept, outline, settings, problem)), None):
            _shelf.kept.remove(old)
    if old and is_same_form(old.form, form):
        system = old.system
    else:
        system = System(problem.matrices(), problem.constraints, solver)
        if old:
            # Whether a Python function has changed shows only in the matrix.
            system.inherit_solver(old.system)
    yield system
    with _shelf.lock:
        if is_repeat and _shelf.mesh == mesh:
            _shelf.kept.append(_Kept(outline, form, settings, system))


def _suits(kept: _Kept, outline: int, settings: tuple[Any, ...], problem: Problem) -> bool:
    if (kept.outline, kept.settings) != (outline, settings) or kept.system.space != problem.space:
        return False
    fixed = kept.system.constraints.fixed, problem.constraints.fixed
    return kept.system.has_unknowns_of(problem.constraints) and np.array_equal(*fixed)


def _outline(form: CompiledForm) -> int:
    """A hash that tells most forms apart by their numbers and the values of their functions."""
    programs = [integral.program for integral in form.integrals]
    numbers = [(*program.outputs.items(), *(operands for _, operands in program.steps)) for program in programs]
    functions = [crc32(asked.function.values.tobytes()) for program in programs for asked in program.fields]
    return hash((*numbers, *functions))


def is_same_form(one: CompiledForm, other: CompiledForm) -> bool:
    """Whether the two are sure to give the same matrices. With a Python function in them, none is."""
    if len(one.integrals) != len(other.integrals):
        return False
    return all(
        _is_same_program(first.program, second.program) and first == replace(second, program=first.program)
        for first, second in zip(one.integrals, other.integrals)
    )


def _is_same_program(one: Program, other: Program) -> bool:
    def is_same_operation(first: Any, second: Any) -> bool:
        if not (isinstance(first, FieldInput) and isinstance(second, FieldInput)):
            return first == second
        is_alike = first.slot == second.slot and first.function.space == second.function.space
        return is_alike and np.array_equal(first.function.values, second.function.values)

    if one.outputs != other.outputs or len(one.steps) != len(other.steps):
        return False
    return all(a[1] == b[1] and is_same_operation(a[0], b[0]) for a, b in zip(one.steps, other.steps))
