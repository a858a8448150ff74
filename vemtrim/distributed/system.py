"""The distributed linear solve: each rank's rows from its window, PETSc's solver, and iterative refinement."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from vemtrim.distributed.numbering import Numbering
from vemtrim.distributed.petsc_solver import PetscOptions, PetscSolver
from vemtrim.distributed.rank_part import RankPart
from vemtrim.distributed.sliver_basis import SliverBasis
from vemtrim.distributed.topology import Topology
from vemtrim.exceptions import InputError, place
from vemtrim.mesh.batch import Batch
from vemtrim.support.arrays import Bools, Floats, Ints, offsets_of
from vemtrim.systems.communicator import Ownership
from vemtrim.systems.iterative_refinement import CORRECTION_RTOL, refine, variation
from vemtrim.systems.nullspace import NullSpace
from vemtrim.systems.problem import Problem
from vemtrim.systems.rigid_modes import rigid_modes
from vemtrim.systems.static_condensation import CondensedMatrix

# Beyond this ratio of diagonal entries, the preconditioner is no judge of the error.
_CONTRAST = 1e6
# Nor is a preconditioner that has needed this many iterations.
_MANY_ITERATIONS = 60


class DistributedSystem:
    """A problem's linear system over all ranks. All methods are collective.

    PETSc gets a row for each component at each numbered node, constrained or not, so that its multigrid finds whole
    nodes. The unknowns inside cells are condensed by every rank that sees the cell.
    """

    def __init__(self, part: RankPart, points: Numbering, topology: Topology, problem: Problem) -> None:
        self._team, self._space, self._constraints = part.team, problem.space, problem.constraints
        self.matrices, space = problem.matrices(), problem.space
        self._condensed, nodes = self._condense()
        element, self._width = space.parts[0].element, space.value_size
        self._numbering = points if space.degree == 1 else Numbering(part, space.cell_set, element, nodes)
        self._is_kept = self._condensed.kept[: len(nodes) * self._width].reshape(-1, self._width)
        agrees = self._numbering.spread(self._is_kept[self._numbering.is_own]) == self._is_kept
        self._numbering.require(agrees.all(axis=1) | ~self._numbering.in_valid_box, "conditions")

        self.owns_node = self._owned_nodes(part)
        is_own = self.owns_node.repeat(self._width)
        self.size = round(self._team.sum(np.count_nonzero(is_own & self._constraints.free)))
        self._ownership = Ownership(self._team, is_own, (topology.pieces, topology.of_nodes(space.cell_set, element)))
        self._null_space = NullSpace(self.matrices, self._constraints, self._condensed, self._ownership)
        self._is_symmetric = not self._team.any(not self.matrices.is_symmetric)
        if self._null_space.pieces and not self._is_symmetric:
            raise InputError(
                f"no condition holds the piece at {place(self._null_space.pieces[0].point)}, which a distributed "
                "solve allows only in a symmetric problem; add a Dirichlet or Robin condition"
            )

        matrix = self._condensed.release_matrix()
        sizes = np.abs(matrix.diagonal()[is_own[self._condensed.kept]])
        largest, smallest = self._team.max(sizes.max(initial=0)), self._team.min(sizes.min(initial=np.inf))
        self._has_contrast = largest > _CONTRAST * smallest
        self._slivers = SliverBasis(space, self._numbering, matrix, self._is_kept)
        matrix = self._slivers.transformed(matrix)
        is_chained = np.zeros(matrix.shape[0], bool)
        is_chained[self._slivers.chained(matrix)] = True
        self._chains = np.flatnonzero(self._own_entries(is_chained))
        self._rows: csr_array | None = self._own_rows(matrix, is_own)

    def solve(self, load: Floats, rtol: float, options: PetscOptions) -> tuple[Floats, Floats | None]:
        """The values on the whole window, and their digits beyond float64. This sets `method`, `iterations` and
        `residual`, and can be done once.
        """
        start = self._constraints.values
        lifted = load - self.matrices.times(start)
        if self._null_space.pieces:
            self._null_space.check_compatibility(lifted, start)
            excess = self._null_space.incompatible_rhs(lifted)
            load, lifted = load - excess, lifted - excess
        solver = self._hand_over(options)
        values = start + self._extended(solver.solve(self._restricted(lifted), rtol), lifted)
        self.method, self.iterations = solver.name, solver.iterations
        values, tail = self._refined(solver, values, load, rtol)
        self.iterations = solver.iterations
        solver.destroy()
        left = self._restricted(load - self.matrices.times(values))
        squares = self._team.sum([left @ left, np.square(self._restricted(lifted)).sum()])
        self.residual = float(np.sqrt(squares[0] / (squares[1] or 1)))
        return self._null_space.with_zero_mean(values), tail

    def _refined(self, solver: PetscSolver, values: Floats, load: Floats, rtol: float) -> tuple[Floats, Floats | None]:
        """Iterative refinement, unless one application of the preconditioner shows that the error is small."""
        if not self._has_contrast and solver.iterations < _MANY_ITERATIONS:
            error = solver.precondition(self._restricted(load - self.matrices.times(values)))
            if self._team.max(np.abs(error).max(initial=0)) <= 100 * rtol * variation(values, self._ownership):
                return values, None

        def correction(residual: Floats) -> Floats:
            return self._extended(solver.solve(self._restricted(residual), max(rtol, CORRECTION_RTOL)), residual)

        return refine(self.matrices.times, correction, values, load, self._ownership, rtol=rtol)

    def _condense(self) -> tuple[CondensedMatrix, Floats]:
        """The condensed matrix, and the places of the nodes that it keeps. All ranks condense, or none does."""
        space, condensed = self._space, CondensedMatrix(self.matrices, self._constraints)
        on_edges = space.parts[0].element.shared_points(space.cell_set)
        inner = slice(len(on_edges) * space.value_size, None)
        if not self._team.any(condensed.kept[inner].any()):
            return condensed, on_edges
        return CondensedMatrix(self.matrices, self._constraints, condense=False), space.points

    def _owned_nodes(self, part: RankPart) -> Bools:
        """Marks the rank's own nodes. A condensed node belongs to the owner of its cell."""
        cell_set, element = self._space.cell_set, self._space.parts[0].element
        is_own, owns_cell = np.empty(element.count(cell_set), bool), part.owns(cell_set.mesh)

        def fill(batch: Batch) -> None:
            is_own[element.dofs(cell_set, batch)] = owns_cell[batch.cells, None]

        if len(is_own) > len(self._is_kept):
            cell_set.map(fill)
        is_own[: len(self._is_kept)] = self._numbering.is_own
        return is_own

    def _own_rows(self, matrix: csr_array, is_own: Bools) -> csr_array:
        """The rank's rows, with global columns. A constrained row gets a one on the diagonal, and a pin a spring."""
        numbering, is_kept = self._numbering, self._is_kept
        added = self._own_entries(self._springs(matrix), others=1)
        matrix = matrix[is_own[self._condensed.kept]]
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
        """What to add to the diagonal to pin the floating pieces. A load in balance does not stretch these springs."""
        springs = np.zeros(matrix.shape[0])
        pins = np.concatenate([np.empty(0, int), *self._null_space.pins(excluded=self._slivers.twins)])
        if len(pins):
            springs[pins] = matrix[pins, pins]
        return springs

    def _require_matches(self, columns: Ints) -> None:
        """Check that the nodes in these columns are matched: an agglomerated cell may leave the valid box."""
        is_used, is_coupled = np.zeros(np.count_nonzero(self._is_kept), bool), np.zeros(self._is_kept.shape, bool)
        is_used[columns] = True
        is_coupled[self._is_kept] = is_used
        self._numbering.require(self._numbering.is_matched | ~is_coupled.any(axis=1), "cells")

    def _hand_over(self, options: PetscOptions) -> PetscSolver:
        """Make the solver. PETSc copies the rows, so ours are freed before its setup needs memory."""
        rows, self._rows = self._rows, None
        assert rows is not None
        modes = rigid_modes(self._numbering.points, self._space.shape, self._space.mesh.extent)
        modes = modes.reshape(*self._is_kept.shape, -1)
        modes[self._is_kept] = self._slivers.differences(modes[self._is_kept])
        return PetscSolver(self._team, rows, modes[self._numbering.is_own], self._chains, self._is_symmetric, options)

    def _restricted(self, load: Floats) -> Floats:
        """The rank's entries of the right side."""
        return self._own_entries(self._slivers.gather(self._condensed.restrict(load)))

    def _own_entries(self, kept: Floats, others: float = 0) -> Floats:
        """The rank's rows of a vector over the window's kept degrees of freedom, with `others` in the rest."""
        entries = np.full(self._is_kept.shape, others, kept.dtype)
        entries[self._is_kept] = kept
        return entries[self._numbering.is_own].ravel()

    def _extended(self, solution: Floats, load: Floats) -> Floats:
        """All degrees of freedom of the window, with zero Dirichlet data, from each rank's entries of a solution."""
        kept = self._numbering.spread(solution.reshape(-1, self._width))[self._is_kept]
        return self._condensed.extend(self._slivers.follow(kept), load)
