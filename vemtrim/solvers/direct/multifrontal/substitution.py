"""Forward and backward substitution with a range of fronts. `x` is in the order of elimination."""

import numpy as np

from vemtrim.solvers.direct.multifrontal.tree import AssemblyTree
from vemtrim.support.arrays import Floats, Ints
from vemtrim.support.jit import kernel


@kernel
def forward(
    first: int,
    end: int,
    tree: AssemblyTree,
    lower: Floats,
    swaps: Ints,
    rhs: Floats,
    x: Floats,
    carried: Floats,
    work: Floats,
) -> None:
    """x = L⁻¹ rhs. A front leaves what it adds to its border in `carried`, so no two threads write to one place."""
    order, places, border_starts = tree.order, tree.places, tree.border_starts
    for front in range(first, end):
        start, border = np.uint64(tree.starts[front]), np.uint64(border_starts[front])
        p, b = np.uint64(tree.starts[front + 1]) - start, np.uint64(border_starts[front + 1]) - border
        for j in range(p):
            work[j] = rhs[order[start + j]]
        for i in range(b):
            work[p + i] = 0.0
        for side in range(2):
            child = tree.children[front, side]
            if child >= 0:
                for k in range(np.uint64(border_starts[child]), np.uint64(border_starts[child + 1])):
                    work[places[k]] += carried[k]
        if len(swaps):
            for j in range(p):
                other = swaps[start + j] - 1
                work[j], work[other] = work[other], work[j]
        column = np.uint64(tree.panel_starts[front])
        for j in range(p):
            x[start + j] = value = work[j] * lower[column + j]
            for i in range(j + np.uint64(1), p + b):
                work[i] -= lower[column + i] * value
            column += p + b
        for i in range(b):
            carried[border + i] = work[p + i]


@kernel
def backward(first: int, end: int, tree: AssemblyTree, upper: Floats, x: Floats, out: Floats, work: Floats) -> None:
    """x = U⁻¹ x, and `out` the same in the matrix's own order."""
    order, borders, border_starts = tree.order, tree.borders, tree.border_starts
    for front in range(end - 1, first - 1, -1):
        start, border = np.uint64(tree.starts[front]), np.uint64(border_starts[front])
        p, b = np.uint64(tree.starts[front + 1]) - start, np.uint64(border_starts[front + 1]) - border
        for i in range(b):
            work[p + i] = x[borders[border + i]]
        column = np.uint64(tree.panel_starts[front + 1])
        for done in range(p):
            j = p - done - np.uint64(1)
            column -= p + b
            total = x[start + j]
            for i in range(j + np.uint64(1), p + b):
                total -= upper[column + i] * work[i]
            work[j] = x[start + j] = out[order[start + j]] = total * upper[column + j]
