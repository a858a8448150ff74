"""Numeric factorization of a range of fronts. The panels start as zeros, and end with their diagonals inverted.

Cholesky has the panels of L. LU has a second set, of Uᵀ, so that one substitution serves both.
"""

import numpy as np

from vemtrim.solvers.direct.multifrontal.lapack import (
    GEMM,
    GETRF,
    LOWER,
    NOT_UNIT,
    PLAIN,
    POTRF,
    RIGHT,
    SYRK,
    TRANSPOSED,
    TRSM,
    UNIT,
    UPPER,
    call,
)
from vemtrim.solvers.direct.multifrontal.tree import AssemblyTree
from vemtrim.support.arrays import Floats, Ints
from vemtrim.support.jit import kernel

# Rows are exchanged among a front's pivots only, and their block may be singular: a pressure inside it is fixed only up
# to a constant. A pivot of the scaled matrix under this counts as zero.
_TINY = 1e-10
# Static pivoting adds this to the diagonal of such a column. That changes the matrix by about as much as dividing by it
# loses, and iterative refinement wins both back.
_SHIFT = 1e-7
# A shift may uncover another zero pivot, so a block is factored up to this many times.
_ATTEMPTS = 4

Rows = tuple[Ints, Ints, Floats]


@kernel
def eliminate_definite(
    first: int, end: int, tree: AssemblyTree, rows: Rows, scale: Floats, lower: Floats, updates: Floats, routines: Ints
) -> bool:
    """Cholesky. Returns whether all pivots were positive."""
    place, info = np.empty(len(scale), np.uint32), np.empty(1, np.int32)
    for front in range(first, end):
        p, b = _locate(tree, front, place)
        m, panel, update = p + b, lower[tree.panel_starts[front] :], updates[tree.update_starts[front] :]
        _enter(tree, front, rows, scale, place, m, panel)
        for column in range(b):
            for slot in range(np.uint64(column * b + column), np.uint64(column * b + b)):
                update[slot] = 0.0
        for side in range(2):
            places, passed = _passed_up(tree, tree.children[front, side], updates)
            count = len(places)
            for j in range(count):
                if places[j] < p:
                    _add_column(passed, j * count, places, j, count, panel, places[j] * m)
                else:
                    _add_column(passed, j * count, places, j, count, update, (places[j] - p) * b - p)
        if p:
            call(routines[POTRF], (LOWER, p, panel, m, info))
            if info[0]:
                return False
        if p and b:
            call(routines[TRSM], (RIGHT, LOWER, TRANSPOSED, NOT_UNIT, b, p, 1.0, panel, m, panel[p:], m))
            call(routines[SYRK], (LOWER, PLAIN, b, p, -1.0, panel[p:], m, 1.0, update, b))
        for j in range(p):
            panel[j * m + j] = 1 / panel[j * m + j]
    return True


@kernel
def eliminate_general(
    first: int,
    end: int,
    tree: AssemblyTree,
    rows: Rows,
    columns: Rows,
    scale: Floats,
    lower: Floats,
    upper: Floats,
    swaps: Ints,
    updates: Floats,
    routines: Ints,
    one: float,
) -> None:
    """LU. `swaps` receives LAPACK's row exchanges within each front. `one` has the type of the entries."""
    place, info = np.empty(len(scale), np.uint32), np.empty(1, np.int32)
    for front in range(first, end):
        p, b = _locate(tree, front, place)
        left, top = lower[tree.panel_starts[front] :], upper[tree.panel_starts[front] :]
        m, update, exchanges = p + b, updates[tree.update_starts[front] :], swaps[tree.starts[front] :]
        _enter(tree, front, columns, scale, place, m, left)
        _enter(tree, front, rows, scale, place, m, top)
        for slot in range(b * b):
            update[slot] = 0.0
        for side in range(2):
            places, passed = _passed_up(tree, tree.children[front, side], updates)
            count, inner = len(places), 0
            while inner < count and places[inner] < p:
                _add_column(passed, inner * count, places, 0, count, left, places[inner] * m)
                inner += 1
            for j in range(inner, count):
                for i in range(inner):
                    top[places[i] * m + places[j]] += passed[j * count + i]
                _add_column(passed, j * count, places, inner, count, update, (places[j] - p) * b - p)
        for attempt in range(_ATTEMPTS if p else 0):
            # Until Uᵀ is known, its place holds a copy of the pivots' block.
            source, copy = (top, left) if attempt else (left, top)
            for j in range(p):
                for slot in range(np.uint64(j * m), np.uint64(j * m + p)):
                    copy[slot] = source[slot]
            call(routines[GETRF], (p, p, left, m, exchanges, info))
            is_regular = True
            for j in range(p):
                if abs(left[j * m + j]) < _TINY:
                    top[j * m + j] += _SHIFT if top[j * m + j].real > 0 else -_SHIFT
                    is_regular = False
            if is_regular:
                break
        for j in range(p):
            other = exchanges[j] - 1
            for i in range(p, m if other != j else p):
                top[j * m + i], top[other * m + i] = top[other * m + i], top[j * m + i]
        if p and b:
            call(routines[TRSM], (RIGHT, UPPER, PLAIN, NOT_UNIT, b, p, one, left, m, left[p:], m))
            call(routines[TRSM], (RIGHT, LOWER, TRANSPOSED, UNIT, b, p, one, left, m, top[p:], m))
            call(routines[GEMM], (PLAIN, TRANSPOSED, b, b, p, -one, left[p:], m, top[p:], m, one, update, b))
        for j in range(p):
            for i in range(j + 1, p):
                top[j * m + i] = left[i * m + j]
            # A complex division by zero would raise. The probe that follows refuses such factors anyway.
            top[j * m + j], left[j * m + j] = 1 / left[j * m + j] if left[j * m + j] != 0 else 0.0, 1.0


@kernel
def _locate(tree: AssemblyTree, front: int, place: Ints) -> tuple[int, int]:
    """Note the row in this front of each of its unknowns. Return the numbers of pivots and of border unknowns."""
    start, first = tree.starts[front], tree.border_starts[front]
    p, b = tree.starts[front + 1] - start, tree.border_starts[front + 1] - first
    for k in range(p):
        place[start + k] = k
    for k in range(b):
        place[tree.borders[first + k]] = p + k
    return p, b


@kernel
def _enter(tree: AssemblyTree, front: int, rows: Rows, scale: Floats, place: Ints, height: int, panel: Floats) -> None:
    """Add the pivots' rows of the scaled matrix to the columns of the panel, but for what was eliminated earlier."""
    (indptr, indices, data), ranks, start = rows, tree.ranks, tree.starts[front]
    for pivot in range(start, tree.starts[front + 1]):
        row, base = tree.order[pivot], np.uint64((pivot - start) * height)
        for slot in range(indptr[row], indptr[row + 1]):
            column = indices[slot]
            if ranks[column] >= start:
                panel[base + place[ranks[column]]] += data[slot] * scale[row] * scale[column]


@kernel
def _passed_up(tree: AssemblyTree, child: int, updates: Floats) -> tuple[Ints, Floats]:
    """A child's update, and the rows of its parent that it goes to. A leaf has no children, and gets nothing."""
    if child < 0:
        return tree.places[:0], updates[:0]
    return tree.places[tree.border_starts[child] : tree.border_starts[child + 1]], updates[tree.update_starts[child] :]


@kernel
def _add_column(source: Floats, start: int, places: Ints, first: int, end: int, target: Floats, base: int) -> None:
    """Extend-add: add one column of a child's update matrix to the rows `places` of its parent's front."""
    for i in range(np.uint64(first), np.uint64(end)):
        target[np.uint64(base + places[i])] += source[np.uint64(start) + i]
