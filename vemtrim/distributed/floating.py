"""The pieces that nothing holds, treated as `drivers.floating` treats them, with sums over all ranks."""

import numpy as np
import ufl
from scipy import linalg

from vemtrim.assembly.assemble import assemble_vector
from vemtrim.assembly.cell_matrices import CellMatrices
from vemtrim.assembly.compiled_form import compile_form
from vemtrim.boundary.constraints import Constraints
from vemtrim.distributed.part import Part
from vemtrim.distributed.topology import Topology
from vemtrim.exceptions import InputError, place, warn
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, left_of, norm

# A mode that the conditions resist by less than this share is allowed by them: a roller's normal is known no better.
_ALLOWED = 1e-8


def rigid_motions(space: FunctionSpace, points: Floats) -> Floats:
    """(points, components, modes): a constant in each component and, for a plane vector, the turn about (0, 0)."""
    constants = np.tile(np.eye(space.value_size), (len(points), 1, 1))
    return np.concatenate([constants, left_of(points)[..., None]], axis=2) if space.shape == (2,) else constants


class FloatingPieces:
    """All methods are collective. Vectors cover the window's degrees of freedom, of which sums take those `is_own`."""

    def __init__(
        self, part: Part, topology: Topology, matrices: CellMatrices, constraints: Constraints, is_own: Bools
    ) -> None:
        self._part, self._matrices, self._is_own, self._count = part, matrices, is_own, topology.pieces
        space = matrices.space
        self._piece = topology.of_nodes(space.cell_set, space.parts[0].element).repeat(space.value_size)
        self.pieces: Ints = np.empty(0, int)
        # Most problems end here: every piece has a fixed value, which is all that a scalar needs.
        if not space.shape and self._sums(constraints.fixed).all():
            return
        self._centres = self._sums(space.points.repeat(space.value_size, axis=0)) / self._sums(
            np.ones((len(is_own), 1))
        )
        self._modes = self._free_modes(constraints)
        self._is_mode: Bools = self._largest(self._modes) > 0
        self.pieces = np.flatnonzero(self._is_mode.any(axis=1) & (self._sums(constraints.free) > 0))
        if not len(self.pieces):
            del self._modes
            return
        if part.team.any(not matrices.is_symmetric):
            raise InputError(
                f"no condition holds the piece at {place(self._centres[self.pieces[0]])}, which a distributed "
                "solve allows only in a symmetric problem; add a Dirichlet or Robin condition"
            )
        v = ufl.TestFunction(space)
        weights = assemble_vector(compile_form(sum(v[index] for index in np.ndindex(v.ufl_shape)) * ufl.dx))
        self._uniform_loads = weights[:, None] * self._modes
        self._masses = self._sums(self._uniform_loads[:, :, None] * self._modes[:, None])
        self._masses += ~self._is_mode[:, None] * np.eye(self._modes.shape[1])

    def pins(self, candidates: Ints) -> Ints:
        """The rank's own among some degrees of freedom that leave no mode free once all ranks' are held."""
        if not len(self.pieces):
            return np.empty(0, int)
        candidates = candidates[self._is_own[candidates]]
        # The rank with the most of a piece has points that are far apart.
        holders = np.argmax(self._part.team.gather(np.bincount(self._piece[candidates], minlength=self._count)), axis=0)
        pins = [np.empty(0, int)]
        for piece in self.pieces[holders[self.pieces] == self._part.team.rank]:
            dofs = candidates[self._piece[candidates] == piece]
            modes = self._modes[dofs][:, self._is_mode[piece]]
            pins.append(dofs[linalg.qr(modes.T, mode="r", pivoting=True)[1][: modes.shape[1]]])
        return np.concatenate(pins)

    def balanced(self, load: Floats, state: Floats) -> Floats:
        """The load less a uniform one, so that it does no work on the modes. Too large an imbalance is refused.

        `state` is a function that meets the conditions.
        """
        if not len(self.pieces):
            return load
        left = load - self._matrices.times(state)
        excess = (self._uniform_loads * self._amounts(self._modes, left)).sum(axis=1)
        sizes = self._sums(np.abs(left) + self._matrices.magnitudes(state, of_differences=True))
        imbalances, allowed = self._sums(np.abs(excess)) / np.where(sizes, sizes, 1), self._allowed_imbalance()
        for piece in self.pieces:
            self._judge(piece, imbalances[piece], allowed)
        return load - excess

    def with_zero_mean(self, values: Floats) -> Floats:
        if not len(self.pieces):
            return values
        return values - (self._modes * self._amounts(self._uniform_loads, values)).sum(axis=1)

    def _amounts(self, tests: Floats, vector: Floats) -> Floats:
        """(dofs, modes): how much of each of its piece's modes is in the vector."""
        return np.linalg.solve(self._masses, self._sums(tests * vector[:, None])[..., None])[self._piece, :, 0]

    def _free_modes(self, constraints: Constraints) -> Floats:
        """(dofs, modes): each piece's rigid modes that neither conditions nor matrices resist, and else zeros."""
        matrices, space, extent = self._matrices, self._matrices.space, self._part.mesh.extent
        modes = rigid_motions(space, space.points - self._centres[self._piece[:: space.value_size]])
        modes = modes.reshape(space.dimension, -1)
        modes /= self._largest(modes)[self._piece]
        misses = modes - np.column_stack([constraints.spread(mode) for mode in modes.T])
        modes = self._unresisted(modes, misses, _ALLOWED)
        if not self._part.team.any(modes.any()):
            return modes
        # Row by row, so that a few Robin edges or a weak reaction are not lost beside the huge entries of a sliver.
        scales = np.maximum(matrices.magnitudes(np.ones(len(modes))), np.finfo(float).tiny)
        forces = np.column_stack([constraints.gather(matrices.times(mode)) / scales for mode in modes.T])
        noise = 1e-13 * space.degree**4 + 10 * tolerances.round_off(extent) / tolerances.diagonal(extent)
        return self._unresisted(modes, forces, noise if space.shape else 1e-16)

    def _unresisted(self, modes: Floats, resistance: Floats, tolerance: float) -> Floats:
        """The combinations of each piece's `modes` whose `resistance` is nowhere over the tolerance, and else zeros."""
        is_gone = self._largest(modes) == 0
        gram = self._sums(resistance[:, :, None] * resistance[:, None])
        # A column of zeros gets an eigenvalue of its own, so that it mixes with no other.
        apart = 2 * np.trace(gram, axis1=1, axis2=2) + np.finfo(float).tiny
        directions = np.linalg.eigh(gram + (apart[:, None] * is_gone)[:, None] * np.eye(modes.shape[1]))[1]
        is_free = self._largest(self._combined(resistance, directions)) <= tolerance
        is_free &= np.einsum("pm,pmd->pd", is_gone, directions**2) < 0.5
        return self._combined(modes, directions * is_free[:, None])

    def _combined(self, columns: Floats, directions: Floats) -> Floats:
        return (
            columns @ directions[0] if self._count == 1 else np.einsum("nm,nmd->nd", columns, directions[self._piece])
        )

    def _allowed_imbalance(self) -> float:
        """Data with a jump is integrated to first order, and chords that span an angle θ miss areas by θ² / 6."""
        mesh = self._part.mesh
        turns = 8 * mesh.boundary_gaps / norm(mesh.edge_vectors(mesh.boundary_edges))
        turn = min(self._part.team.max(turns.max(initial=0)), 1)
        return mesh.cell_size / tolerances.diagonal(mesh.extent) / 2 + turn**2 / 6

    def _judge(self, piece: int, imbalance: float, allowed: float) -> None:
        where = "" if self._count == 1 else f" on the piece around {place(self._centres[piece])}"
        freedom = "a rigid motion" if self._matrices.space.shape else "a constant"
        if imbalance > allowed:
            raise InputError(
                f"the problem is singular{where}: nothing fixes {freedom}, and the loads do not balance "
                f"({imbalance:.1%} is left over), so there is no solution; add a condition that holds it"
            )
        warn(
            "null-space",
            f"the solution is fixed only up to {freedom}{where}, so the one with zero mean is given; "
            f"an imbalance of {imbalance:.1e} of the load was projected out",
        )

    def _sums(self, values: Floats) -> Floats:
        """(pieces, ...) of values (dofs, ...)."""
        piece, columns = self._piece[self._is_own], values.reshape(len(values), -1).T
        sums = np.column_stack([np.bincount(piece, column[self._is_own], self._count) for column in columns])
        return self._part.team.sum(sums).reshape(self._count, *values.shape[1:])

    def _largest(self, values: Floats) -> Floats:
        """The largest magnitudes (pieces, columns) of values (dofs, columns)."""
        largest = np.zeros((values.shape[1], self._count))
        for row, column in zip(largest, values.T):
            np.maximum.at(row, self._piece[self._is_own], np.abs(column[self._is_own]))
        return self._part.team.max(largest.T)
