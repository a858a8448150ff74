"""Multigrid for a higher degree, as a preconditioner: smooth patch by patch, and correct at degree one.

A patch is a vertex with the edges that meet there. Patches overlap, and that keeps the iterations flat in the degree.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from vemtrim.solvers.direct.factors import inverse_norms, singular
from vemtrim.solvers.hints import DegreeOne, SolverHints
from vemtrim.solvers.kernels.stencil_matrix import StencilMatrix
from vemtrim.solvers.krylov import System, require_positive
from vemtrim.support.arrays import Floats, Ints, offsets_of
from vemtrim.support.jit import kernel, unsigned
from vemtrim.support.threads import parallel_map

# Patches are inverted this many at a time.
_BATCH = 2000


class DegreeMultigrid:
    """A cycle over two levels, which is symmetric if the matrix is. `system_for` supplies the one of degree one."""

    def __init__(self, matrix: csr_array, below: DegreeOne, system_for: Callable[[csr_array, SolverHints], System]):
        self._matrix = StencilMatrix(matrix)
        diagonal, norms = self._matrix.diagonal_and_norms()
        self.weights = inverse_norms(norms)
        require_positive(diagonal)
        self._prolongation, self._restriction = below.prolongation, below.prolongation.T.tocsr()
        coarse = self._restriction @ (matrix @ self._prolongation)
        coarse.sort_indices()
        self._coarse = system_for(coarse, below.structure)
        patches = unsigned(below.patches.indptr), unsigned(below.patches.indices)
        self._smoother = *self._matrix.arrays, *patches, *_inverses(self._matrix, below.patches)

    def multiply(self, x: Floats, out: Floats) -> None:
        self._matrix.multiply(x, out)

    def precondition(self, rhs: Floats, out: Floats) -> None:
        residual, correction = np.empty_like(rhs), np.empty(self._restriction.shape[0])
        out[:] = 0
        _sweep(True, *self._smoother, rhs, out)
        self._matrix.residual(rhs, out, residual)
        self._coarse.precondition(self._restriction @ residual, correction)
        out += self._prolongation @ correction
        _sweep(False, *self._smoother, rhs, out)


def _inverses(matrix: StencilMatrix, patches: csr_array) -> tuple[Ints, Floats]:
    """The inverses of the patches' blocks, flat: where each starts, and all their entries."""
    sizes = np.diff(patches.indptr)
    starts, by_size = np.empty(len(sizes), np.int64), np.argsort(sizes, kind="stable")
    offsets = offsets_of(sizes[by_size] ** 2)
    starts[by_size], blocks = offsets[:-1], np.zeros(offsets[-1])
    _extract(*matrix.arrays, unsigned(patches.indptr), unsigned(patches.indices), starts, blocks)
    bounds = np.union1d(np.flatnonzero(np.diff(sizes[by_size])) + 1, [*range(0, len(sizes), _BATCH), len(sizes)])

    def invert(batch: int) -> None:
        first, end = bounds[batch : batch + 2]
        size = sizes[by_size[first]]
        some = blocks[offsets[first] : offsets[end]].reshape(end - first, size, size)
        some[:] = np.linalg.inv(some)

    try:
        parallel_map(invert, range(len(bounds) - 1))
    except np.linalg.LinAlgError:
        raise singular("so is the block around a vertex") from None
    return starts, blocks


@kernel
def _extract(
    indptr: Ints, indices: Ints, data: Floats, patch_starts: Ints, members: Ints, starts: Ints, blocks: Floats
) -> None:
    # For each unknown, one more than its place in the patch at hand.
    places = np.zeros(len(indptr), np.int64)
    for patch in range(len(starts)):
        own = members[patch_starts[patch] : patch_starts[patch + 1]]
        for i in range(len(own)):
            places[own[i]] = i + 1
        for i in range(len(own)):
            for slot in range(indptr[own[i]], indptr[own[i] + 1]):
                if places[indices[slot]]:
                    blocks[starts[patch] + i * len(own) + places[indices[slot]] - 1] = data[slot]
        for unknown in own:
            places[unknown] = 0


@kernel
def _sweep(
    is_forward: bool,
    indptr: Ints,
    indices: Ints,
    data: Floats,
    patch_starts: Ints,
    members: Ints,
    starts: Ints,
    inverses: Floats,
    rhs: Floats,
    x: Floats,
) -> None:
    """Block Gauss-Seidel: change `x` on each patch in turn so that its equations hold."""
    residual = np.empty(len(x))
    for turn in range(len(starts)):
        patch = turn if is_forward else len(starts) - 1 - turn
        first, size = np.uint64(patch_starts[patch]), np.uint64(patch_starts[patch + 1] - patch_starts[patch])
        for i in range(size):
            row, total = members[first + i], 0.0
            for slot in range(indptr[row], indptr[row + 1]):
                total += data[slot] * x[indices[slot]]
            residual[i] = rhs[row] - total
        for i in range(size):
            base, total = np.uint64(starts[patch]) + i * size, 0.0
            for j in range(size):
                total += inverses[base + j] * residual[j]
            x[members[first + i]] += total
