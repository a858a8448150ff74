"""A singular system, made solvable: pinned, rid of the load that it cannot bear, and shifted to zero mean."""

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
from vemtrim.exceptions import InputError, place, warn
from vemtrim.mesh import Mesh
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, norm
from vemtrim.systems.rigid_modes import FloatingPiece, describe_motions, floating_pieces
from vemtrim.systems.static_condensation import CondensedMatrix


class Floating:
    """The `pieces` that are fixed only up to some modes. Of the reduced unknowns, all but pins are `solved`."""

    def __init__(
        self,
        matrices: CellMatrices,
        constraints: Constraints,
        reduction: CondensedMatrix,
        solver_for: Callable[..., Any],
    ) -> None:
        self._matrices, self._constraints, self._reduction = matrices, constraints, reduction
        self.pieces = floating_pieces(matrices, constraints)
        self.solved: Bools | slice = slice(None)
        self._tests: list[tuple[Ints, Floats]] = []
        if not self.pieces:
            return
        self.solved, number = np.ones(reduction.matrix.shape[0], bool), np.cumsum(reduction.kept) - 1
        pins = []
        for piece in self.pieces:
            is_kept = reduction.kept[piece.dofs]
            rows, modes = number[piece.dofs[is_kept]], piece.modes[is_kept]
            # The unknowns that leave no mode free once they are held.
            pins.append(rows[linalg.qr(modes.T, mode="r", pivoting=True)[1][: modes.shape[1]]])
            self.solved[pins[-1]] = False
            self._tests.append((rows, modes))
        if not matrices.is_symmetric and not all(self._is_left_mode(*test) for test in self._tests):
            transposed = solver_for(self.pinned(reduction.matrix).T.tocsr(), self.solved)
            self._tests = [self._left_modes(some, transposed) for some in pins]

    def pinned(self, matrix: csr_array) -> csr_array:
        return matrix[self.solved][:, self.solved] if self.pieces else matrix

    def unpinned(self, values: Floats) -> Floats:
        if not self.pieces:
            return values
        whole = np.zeros(self._reduction.matrix.shape[0], values.dtype)
        whole[self.solved] = values
        return whole

    def incompatible_rhs(self, load: Floats) -> Floats:
        """The uniform load to take from `load` so that it does no work on the null vectors of the transpose."""
        excess, reduced = np.zeros_like(load), self._reduction.restrict(load)
        for piece, (rows, tests), uniform in zip(self.pieces, self._tests, self._reduced_uniform_loads):
            amounts = np.linalg.solve(tests.T @ uniform, tests.T @ reduced[rows])
            excess[piece.dofs] = self._weights[piece.dofs] * (piece.modes @ amounts)
        return excess

    def judge_balance(self, load: Floats, state: Floats) -> None:
        """Refuse a load that is off balance by more than the mesh can explain, and report one that is not.

        The load is what is left once the function `state` is taken off, whose forces count towards its size.
        """
        if not self.pieces:
            return
        excess = np.abs(self.incompatible_rhs(load))
        sizes = np.abs(load) + self._matrices.magnitudes(state, of_differences=True)
        # A state that is the solution already leaves nothing but round-off, which does not balance.
        sizes += 1e-10 * self._matrices.magnitudes(state)
        for piece in self.pieces:
            _judge(self._matrices.space, piece, excess[piece.dofs].sum() / (sizes[piece.dofs].sum() or 1))

    def with_zero_mean(self, values: Floats) -> Floats:
        for piece in self.pieces:
            uniform = self._weights[piece.dofs, None] * piece.modes
            values[piece.dofs] -= piece.modes @ np.linalg.solve(uniform.T @ piece.modes, uniform.T @ values[piece.dofs])
        return values

    def _is_left_mode(self, rows: Ints, modes: Floats) -> bool:
        some = self._reduction.matrix[rows].T
        return bool((np.abs(some @ modes) <= 1e-11 * (abs(some) @ np.abs(modes)).max()).all())

    def _left_modes(self, pins: Ints, transposed: Any) -> tuple[Ints, Floats]:
        matrix = self._reduction.matrix
        modes = np.zeros((matrix.shape[0], len(pins)), matrix.dtype)
        for column, pin in enumerate(pins):
            modes[pin, column] = 1
            modes[self.solved, column] = transposed.solve(-matrix[[pin]].toarray()[0, self.solved]).values
        rows = np.flatnonzero(modes.any(axis=1))
        return rows, modes[rows]

    @cached_property
    def _reduced_uniform_loads(self) -> list[Floats]:
        """For each piece, the uniform load of each of its modes, on the rows of its tests."""
        loads = []
        for part in self._matrices.space.parts:
            own = [(piece, rows) for piece, (rows, _) in zip(self.pieces, self._tests) if piece.part == part]
            # Pieces do not touch, so they are all restricted at once.
            uniform = np.zeros((max((piece.modes.shape[1] for piece, _ in own), default=0), len(self._weights)))
            for piece, _ in own:
                uniform[: piece.modes.shape[1], piece.dofs] = self._weights[piece.dofs] * piece.modes.T
            reduced = np.array([self._reduction.restrict(load) for load in uniform]).T
            loads += [reduced[rows, : piece.modes.shape[1]] for piece, rows in own]
        return loads

    @cached_property
    def _weights(self) -> Floats:
        """The integral of each basis function."""
        v = ufl.TestFunction(self._matrices.space)
        return assemble_vector(compile_form(sum(v[index] for index in np.ndindex(v.ufl_shape)) * ufl.dx)).real


def _judge(space: FunctionSpace, piece: FloatingPiece, imbalance: float) -> None:
    where = "" if space.mesh.components == 1 else f" on the piece at {place(piece.point)}"
    freedom = "a constant" if np.ptp(np.abs(piece.modes)) < 1e-12 else "a rigid motion"
    is_body = space.shape == (2,) and not space.is_mixed
    what = (
        f"part {space.parts.index(piece.part)} of the solution (a pressure, say)" if space.is_mixed else "the solution"
    )
    if imbalance <= _explicable_imbalance(space.mesh):
        loose = f"the part is not held, and can {describe_motions(space, piece)}: " if is_body else ""
        # Without the digits of round-off, Python shows the warning once for a whole time loop.
        excess = f"; an imbalance of {imbalance:.1e} of the load was projected out" if imbalance > 1e-10 else ""
        warn(
            "null-space",
            f"{loose}{what} is fixed only up to {freedom}{where}, so the one with zero mean is given{excess}",
        )
    elif is_body:
        raise InputError(
            f"the part is not held{where}: it can {describe_motions(space, piece)} as a rigid motion, and its loads do "
            "not balance, so the problem is singular; add a support (--displace, --roller or --pin; a DirichletBC or "
            "RollerBC)"
        )
    else:
        within = f" in {what}" if space.is_mixed else ""
        remedy = "in a flow, what enters must leave" if space.is_mixed else "add a Dirichlet or Robin condition"
        raise InputError(
            f"the problem is singular{where}: no condition or reaction fixes {freedom}{within}, and the source and "
            f"boundary data do not balance ({imbalance:.1%} is left over), so there is no solution; {remedy}"
        )


def _explicable_imbalance(mesh: Mesh) -> float:
    """Data with a jump is integrated to first order, and chords that span an angle θ miss areas by θ² / 6."""
    turn = 8 * (mesh.boundary_gaps / norm(mesh.edge_vectors(mesh.boundary_edges))).max(initial=0)
    return mesh.cell_size / tolerances.diagonal(mesh.extent) / 2 + min(turn, 1) ** 2 / 6
