"""Solving singular systems, such as pure Neumann problems and free bodies, in serial and under MPI.

The right-hand side is projected onto the range of the matrix (the compatibility condition), one degree of freedom is
pinned for each null vector, and the solution is normalized to zero mean.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from scipy import linalg
from scipy.sparse import csr_array

from vemtrim.assembly.assemble import assemble_vector
from vemtrim.assembly.cell_matrices import CellMatrices
from vemtrim.assembly.compiled_form import compile_form
from vemtrim.boundary.constraints import Constraints
from vemtrim.exceptions import InputError, place, warn, wording
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints
from vemtrim.systems.communicator import SERIAL, Ownership
from vemtrim.systems.rigid_modes import FloatingPiece, describe_motions, floating_pieces
from vemtrim.systems.static_condensation import CondensedMatrix


class NullSpace:
    """The null space of a matrix: the free modes of its floating `pieces`, which are taken for left null vectors too.

    Making one is collective, and so is every method.
    """

    def __init__(
        self, matrices: CellMatrices, constraints: Constraints, condensed: CondensedMatrix, ownership: Ownership
    ) -> None:
        self._matrices, self._condensed, self._ownership = matrices, condensed, ownership
        self.pieces = floating_pieces(matrices, constraints, ownership)
        # For each piece: its owned rows of the condensed matrix, and the null vectors (rows, modes) there.
        self._right: list[tuple[Ints, Floats]] = []
        row_of_dof = np.cumsum(condensed.kept) - 1 if self.pieces else np.empty(0, int)
        for piece in self.pieces:
            kept = np.flatnonzero(condensed.kept[piece.dofs])
            kept = kept[ownership.owned(piece.dofs[kept])]
            self._right.append((row_of_dof[piece.dofs[kept]], piece.modes[kept]))
        self._left = self._right
        self._uniform_works: list[Floats] = []

    def pins(self, excluded: Ints | None = None) -> list[Ints]:
        """For each piece, rows of the condensed matrix that leave no mode free once their unknowns are fixed.

        The process that owns most of the piece chooses them, since its points are far apart. The others get none.
        """
        if not self.pieces:
            return []
        usable = [np.isin(rows, () if excluded is None else excluded, invert=True) for rows, _ in self._right]
        communicator, pins = self._ownership.communicator, []
        choosers = np.argmax(communicator.gather([np.count_nonzero(some) for some in usable]), axis=0)
        for (rows, modes), some, chooser in zip(self._right, usable, choosers):
            if chooser == communicator.rank:
                pins.append(rows[some][linalg.qr(modes[some].T, mode="r", pivoting=True)[1][: modes.shape[1]]])
            else:
                pins.append(rows[:0])
        return pins

    def incompatible_rhs(self, load: Floats) -> Floats:
        """The uniform load to take from `load` so that it is orthogonal to the left null vectors."""
        excess, reduced = np.zeros_like(load), self._condensed.restrict(load)
        works = self._ownership.sums([vectors.T @ reduced[rows] for rows, vectors in self._left])
        self._uniform_works = self._uniform_works or self._works_of_uniform_loads()
        for piece, work, uniform_work in zip(self.pieces, works, self._uniform_works):
            excess[piece.dofs] = self._weights[piece.dofs] * (piece.modes @ np.linalg.solve(uniform_work, work))
        return excess

    def check_compatibility(self, load: Floats, state: Floats) -> None:
        """Refuse a load that is off balance by more than the mesh can explain, and warn of any other.

        The load is what is left once the function `state` is taken off, whose forces count towards its size.
        """
        if not self.pieces:
            return
        space, ownership = self._matrices.space, self._ownership
        excess = np.abs(self.incompatible_rhs(load))
        sizes = np.abs(load) + self._matrices.magnitudes(state, of_differences=True)
        # A state that is the solution already leaves nothing but round-off, which does not balance.
        sizes += 1e-10 * self._matrices.magnitudes(state)
        owned = [piece.dofs[ownership.owned(piece.dofs)] for piece in self.pieces]
        totals = ownership.sums([np.array([excess[dofs].sum(), sizes[dofs].sum()]) for dofs in owned])
        allowed, count = self._allowed_imbalance(), ownership.pieces[0] if ownership.pieces else space.mesh.components
        for piece, (unbalanced, whole) in zip(self.pieces, totals):
            _report(space, piece, unbalanced / (whole or 1), allowed, is_alone=count == 1)

    def with_zero_mean(self, values: Floats) -> Floats:
        """`values`, made L²-orthogonal to the modes in place."""
        moments = []
        for piece in self.pieces:
            own = self._ownership.owned(piece.dofs)
            dofs, modes = piece.dofs[own], piece.modes[own]
            moments.append((self._weights[dofs, None] * modes).T @ np.column_stack([modes, values[dofs]]))
        for piece, moment in zip(self.pieces, self._ownership.sums(moments)):
            values[piece.dofs] -= piece.modes @ np.linalg.solve(moment[:, :-1], moment[:, -1])
        return values

    def _allowed_imbalance(self) -> float:
        """Data with a jump is integrated to first order, and chords that span an angle θ miss areas by θ² / 6."""
        mesh = self._matrices.space.mesh
        angles = 8 * mesh.boundary_gaps / mesh.boundary_facets.measures ** (1 / (mesh.dim - 1))
        angle = min(self._ownership.communicator.max(angles.max(initial=0)), 1)
        return mesh.cell_size / tolerances.diagonal(mesh.extent) / 2 + angle**2 / 6

    def _works_of_uniform_loads(self) -> list[Floats]:
        """For each piece, the products (modes, modes) of its left null vectors with the uniform load of each mode."""
        works = []
        for part in self._matrices.space.parts:
            own = [(piece, left) for piece, left in zip(self.pieces, self._left) if piece.part == part]
            # Pieces do not touch, so they are all restricted at once.
            uniform = np.zeros((max((piece.modes.shape[1] for piece, _ in own), default=0), len(self._weights)))
            for piece, _ in own:
                uniform[: piece.modes.shape[1], piece.dofs] = self._weights[piece.dofs] * piece.modes.T
            reduced = np.array([self._condensed.restrict(load) for load in uniform]).T
            works += [vectors.T @ reduced[rows, : vectors.shape[1]] for _, (rows, vectors) in own]
        return self._ownership.sums(works)

    @cached_property
    def _weights(self) -> Floats:
        """The integral of each basis function."""
        v = ufl.TestFunction(self._matrices.space)
        return assemble_vector(compile_form(sum(v[index] for index in np.ndindex(v.ufl_shape)) * ufl.dx)).real


class PinnedNullSpace(NullSpace):
    """The null space of a matrix that one process has whole. The pins are left out, and the other rows are `solved`.

    A matrix that is not symmetric has left null vectors of its own. They are found by solves with its transpose, for
    which `solver_for(matrix, solved)` gives the solver.
    """

    def __init__(
        self,
        matrices: CellMatrices,
        constraints: Constraints,
        condensed: CondensedMatrix,
        solver_for: Callable[..., Any],
    ) -> None:
        super().__init__(matrices, constraints, condensed, SERIAL)
        self.solved: Bools | slice = slice(None)
        if not self.pieces:
            return
        self.solved, pins = np.ones(condensed.matrix.shape[0], bool), self.pins()
        self.solved[np.concatenate(pins)] = False
        if not matrices.is_symmetric and not all(self._are_left_null_vectors(*right) for right in self._right):
            transposed = solver_for(self.pinned(condensed.matrix).T.tocsr(), self.solved)
            self._left = [self._left_null_vectors(some, transposed) for some in pins]

    def pinned(self, matrix: csr_array) -> csr_array:
        """The condensed matrix without the rows and columns of the pins."""
        return matrix[self.solved][:, self.solved] if self.pieces else matrix

    def unpinned(self, values: Floats) -> Floats:
        """A solution of the pinned matrix, with zeros at the pins."""
        if not self.pieces:
            return values
        whole = np.zeros(self._condensed.matrix.shape[0], values.dtype)
        whole[self.solved] = values
        return whole

    def _are_left_null_vectors(self, rows: Ints, modes: Floats) -> bool:
        some = self._condensed.matrix[rows].T
        return bool((np.abs(some @ modes) <= 1e-11 * (abs(some) @ np.abs(modes)).max()).all())

    def _left_null_vectors(self, pins: Ints, transposed: Any) -> tuple[Ints, Floats]:
        matrix = self._condensed.matrix
        modes = np.zeros((matrix.shape[0], len(pins)), matrix.dtype)
        for column, pin in enumerate(pins):
            modes[pin, column] = 1
            modes[self.solved, column] = transposed.solve(-matrix[[pin]].toarray()[0, self.solved]).values
        rows = np.flatnonzero(modes.any(axis=1))
        return rows, modes[rows]


def _report(space: FunctionSpace, piece: FloatingPiece, imbalance: float, allowed: float, is_alone: bool) -> None:
    """Warn that the solution is not unique or, for an `imbalance` over the `allowed` one, raise that there is none."""
    where = "" if is_alone else f" on the piece at {place(piece.point)}"
    freedom = "a constant" if piece.part.size == 1 else "a rigid motion"
    is_body = space.shape == piece.point.shape and not space.is_mixed
    what = (
        f"part {space.parts.index(piece.part)} of the solution (a pressure, say)" if space.is_mixed else "the solution"
    )
    if imbalance <= allowed:
        loose = f"the part is not held, and can {describe_motions(space, piece)}: " if is_body else ""
        # Less than this is round-off.
        excess = f"; an imbalance of {imbalance:.1e} of the load was projected out" if imbalance > 1e-10 else ""
        warn(
            "null-space",
            f"{loose}{what} is fixed only up to {freedom}{where}, so the one with zero mean is given{excess}",
        )
    elif is_body:
        supports = wording(python="a DirichletBC or a RollerBC", command_line="--displace, --roller or --pin")
        raise InputError(
            f"the part is not held{where}: it can {describe_motions(space, piece)} as a rigid motion, and its loads do "
            f"not balance, so the problem is singular; add a support ({supports})"
        )
    else:
        within = f" in {what}" if space.is_mixed else ""
        remedy = "in a flow, what enters must leave" if space.is_mixed else "add a Dirichlet or Robin condition"
        raise InputError(
            f"the problem is singular{where}: no condition or reaction fixes {freedom}{within}, and the source and "
            f"boundary data do not balance ({imbalance:.1%} is left over), so there is no solution; {remedy}"
        )
