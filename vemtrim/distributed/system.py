"""A problem on each rank's window → its solution, by one linear system over all ranks."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from vemtrim.distributed.floating import FloatingPieces, rigid_motions
from vemtrim.distributed.numbering import Numbering
from vemtrim.distributed.part import Part
from vemtrim.distributed.petsc_solver import PetscOptions, PetscSolver
from vemtrim.distributed.topology import Topology
from vemtrim.distributed.twins import Twins
from vemtrim.exceptions import SolverError, warn
from vemtrim.mesh.planar.batches import Batch
from vemtrim.support.arrays import Bools, Floats, Ints, offsets_of
from vemtrim.systems.problem import Problem
from vemtrim.systems.static_condensation import CondensedMatrix

_MOST_CORRECTIONS = 6
# A correction need not be exact. Once it is under the second share, the next would not show.
_CORRECTION_RTOL, _SETTLED = 1e-5, 1e-6
# Beyond this ratio of diagonal entries, or this many iterations, the preconditioner is no judge of the error.
_CONTRAST, _MANY_ITERATIONS = 1e6, 60


class DistributedSystem:
    """All methods are collective. PETSc gets a row for each component at each numbered node, held or not, so that its
    multigrid finds whole nodes. The unknowns inside cells are condensed by every rank that sees the cell.
    """

    def __init__(self, part: Part, points: Numbering, topology: Topology, problem: Problem) -> None:
        self._team, self._space, self._constraints = part.team, problem.space, problem.constraints
        self.matrices, space = problem.matrices(), problem.space
        self._reduction, nodes = self._reduce()
        element, self._width = space.parts[0].element, space.value_size
        self._numbering = points if space.degree == 1 else Numbering(part, space.cell_set, element, nodes)
        self._is_kept = self._reduction.kept[: len(nodes) * self._width].reshape(-1, self._width)
        agrees = self._numbering.spread(self._is_kept[self._numbering.is_own]) == self._is_kept
        self._numbering.require(agrees.all(axis=1) | ~self._numbering.in_sight, "conditions")

        self.owns_node = self._owned_nodes(part)
        is_own = self.owns_node.repeat(self._width)
        self.size = round(self._team.sum(np.count_nonzero(is_own & self._constraints.free)))
        self._floating = FloatingPieces(part, topology, self.matrices, self._constraints, is_own)

        matrix = vars(self._reduction).pop("matrix")  # It is the largest array of all, and is not needed again.
        sizes = np.abs(matrix.diagonal()[is_own[self._reduction.kept]])
        largest, smallest = self._team.max(sizes.max(initial=0)), self._team.min(sizes.min(initial=np.inf))
        self._has_contrast = largest > _CONTRAST * smallest
        self._twins = Twins(space, self._numbering, matrix, self._is_kept)
        matrix = self._twins.transformed(matrix)
        is_chained = np.zeros(matrix.shape[0], bool)
        is_chained[self._twins.chained(matrix)] = True
        self._chains = np.flatnonzero(self._own_entries(is_chained))
        self._rows: csr_array | None = self._own_rows(matrix, is_own)

    def solve(self, load: Floats, rtol: float, options: PetscOptions) -> tuple[Floats, Floats | None]:
        """The values on the whole window, and their digits beyond float64. This sets `method`, `iterations` and
        `residual`, and can be done once.
        """
        start = self._constraints.values
        load = self._floating.balanced(load, start)
        solver = self._hand_over(options)
        lifted = load - self.matrices.times(start)
        values = start + self._extended(solver.solve(self._restricted(lifted), rtol), lifted)
        self.method, self.iterations = solver.name, solver.iterations
        values, tail = self._refined(solver, values, load, rtol)
        self.iterations = solver.iterations
        solver.destroy()
        left = self._restricted(load - self.matrices.times(values))
        squares = self._team.sum([left @ left, np.square(self._restricted(lifted)).sum()])
        self.residual = float(np.sqrt(squares[0] / (squares[1] or 1)))
        return self._floating.with_zero_mean(values), tail

    def _refined(self, solver: PetscSolver, values: Floats, load: Floats, rtol: float) -> tuple[Floats, Floats | None]:
        """Iterative refinement with the cells' own matrices, whose products keep the digits that their sum has lost."""
        scale = self._variation(values)
        residual = load - self.matrices.times(values)
        if not self._has_contrast and solver.iterations < _MANY_ITERATIONS:
            error = self._team.max(np.abs(solver.roughly(self._restricted(residual))).max(initial=0))
            if error <= 100 * rtol * scale:
                return values, None
        for _ in range(_MOST_CORRECTIONS):
            own_step = solver.solve(self._restricted(residual), max(rtol, _CORRECTION_RTOL))
            step, size = self._extended(own_step, residual), self._team.max(np.abs(own_step).max(initial=0)) / scale
            improved = values + step
            values, tail = improved, step - (improved - values)
            if size <= max(_SETTLED, rtol):
                return values, tail
            residual = load - self.matrices.times(values)
        if not size < 1e-2:
            raise SolverError(f"the solution does not settle (a correction changes it by {size:.0e}); is it singular?")
        warn("round-off", f"the solution is uncertain by about {size:.0e}; glue slivers, or lower the contrast")
        return values, tail

    def _variation(self, values: Floats) -> float:
        """The size against which errors count, whatever the zero of the solution's scale."""
        own = values.reshape(len(self.owns_node), -1)[self.owns_node]
        high, low = self._team.max(own.max(initial=-np.inf)), self._team.min(own.min(initial=np.inf))
        return max(high - low, 1e-8 * max(high, -low)) or 1

    def _reduce(self) -> tuple[CondensedMatrix, Floats]:
        """The reduction, in which all ranks condense or none does, and the places of the nodes that it keeps."""
        space, reduction = self._space, CondensedMatrix(self.matrices, self._constraints)
        on_edges = space.parts[0].element.edge_points(space.cell_set)
        inner = slice(len(on_edges) * space.value_size, None)
        if not self._team.any(reduction.kept[inner].any()):
            return reduction, on_edges
        return CondensedMatrix(self.matrices, self._constraints, condense=False), space.points

    def _owned_nodes(self, part: Part) -> Bools:
        """A condensed node belongs to the owner of its cell."""
        cell_set, element = self._space.cell_set, self._space.parts[0].element
        is_own, owns_cell = np.empty(element.count(cell_set), bool), part.owns(cell_set.mesh)

        def fill(batch: Batch) -> None:
            is_own[element.dofs(cell_set, batch)] = owns_cell[batch.cells, None]

        if len(is_own) > len(self._is_kept):
            cell_set.map(fill)
        is_own[: len(self._is_kept)] = self._numbering.is_own
        return is_own

    def _own_rows(self, matrix: csr_array, is_own: Bools) -> csr_array:
        """With the columns of all ranks. A row that is not solved for gets a one on the diagonal, a pin a spring."""
        numbering, is_kept = self._numbering, self._is_kept
        added = self._own_entries(self._springs(matrix), others=1)
        matrix = matrix[is_own[self._reduction.kept]]
        self._require_matches(matrix.indices)

        columns = numbering.numbers[:, None] * self._width + np.arange(self._width)
        shape = len(added), numbering.count * self._width
        index: Any = np.int32 if max(shape[1], matrix.nnz + shape[0]) < 2**31 else np.int64
        lengths = np.zeros(len(added), int)
        lengths[is_kept[numbering.is_own].ravel()] = np.diff(matrix.indptr)
        columns = columns.astype(index)
        rows = csr_array((matrix.data, columns[is_kept][matrix.indices], offsets_of(lengths).astype(index)), shape)
        rows.sort_indices()
        some = np.flatnonzero(added).astype(index)
        return rows + csr_array((added[some], (some, columns[numbering.is_own].ravel()[some])), shape)

    def _springs(self, matrix: csr_array) -> Floats:
        """For each of its rows. They hold the floating pieces, and a load in balance does not stretch them."""
        dofs, springs = np.flatnonzero(self._reduction.kept), np.zeros(matrix.shape[0])
        pins = np.searchsorted(dofs, self._floating.pins(np.delete(dofs, self._twins.twins)))
        if len(pins):
            springs[pins] = matrix[pins, pins]
        return springs

    def _require_matches(self, columns: Ints) -> None:
        """A glued cell may couple one of the rank's nodes to one that is out of sight."""
        is_used, is_coupled = np.zeros(np.count_nonzero(self._is_kept), bool), np.zeros(self._is_kept.shape, bool)
        is_used[columns] = True
        is_coupled[self._is_kept] = is_used
        self._numbering.require(self._numbering.is_matched | ~is_coupled.any(axis=1), "cells")

    def _hand_over(self, options: PetscOptions) -> PetscSolver:
        """PETSc copies the rows, so they are let go before its setup needs memory."""
        rows, self._rows = self._rows, None
        assert rows is not None
        modes = rigid_motions(self._space, self._numbering.points - self._space.mesh.extent.mean(axis=0))
        modes[self._is_kept] = self._twins.differences(modes[self._is_kept])
        is_symmetric = not self._team.any(not self.matrices.is_symmetric)
        return PetscSolver(self._team, rows, modes[self._numbering.is_own], self._chains, is_symmetric, options)

    def _restricted(self, load: Floats) -> Floats:
        """The rank's entries of the right side."""
        return self._own_entries(self._twins.gather(self._reduction.restrict(load)))

    def _own_entries(self, kept: Floats, others: float = 0) -> Floats:
        """From a vector over the window's kept degrees of freedom to one over the rank's rows."""
        entries = np.full(self._is_kept.shape, others, kept.dtype)
        entries[self._is_kept] = kept
        return entries[self._numbering.is_own].ravel()

    def _extended(self, solution: Floats, load: Floats) -> Floats:
        """All degrees of freedom of the window, with zero Dirichlet data, from each rank's entries of a solution."""
        kept = self._numbering.spread(solution.reshape(-1, self._width))[self._is_kept]
        return self._reduction.extend(self._twins.follow(kept), load)
