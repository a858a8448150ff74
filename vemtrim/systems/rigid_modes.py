"""Recognising a singular problem: the constants and rigid motions that cost a piece of the mesh no energy."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from vemtrim.assembly.cell_matrices import CellMatrices
from vemtrim.boundary.constraints import Constraints
from vemtrim.exceptions import place
from vemtrim.mesh.planar.batches import Batch
from vemtrim.spaces.space import FunctionSpace, SpacePart
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats, Ints, label_components, left_of, offsets_of, unit

# A mode that the conditions resist by less than this share is allowed by them: a roller's normal is known no better.
_ALLOWED = 1e-8


@dataclass(frozen=True)
class FloatingPiece:
    """A piece of the mesh on which one part of the solution is fixed only up to some modes."""

    part: SpacePart
    dofs: Ints
    modes: Floats  # (dofs, modes)
    point: Floats


def rigid_modes(space: FunctionSpace, part: SpacePart, dofs: Ints) -> Floats:
    """(dofs, modes) of about unit size: a constant in each component and, for a plane vector, the rotation."""
    node, component = np.divmod(dofs - part.first_dof, part.size)
    modes = np.eye(part.size)[component]
    if part.shape != (2,) or not len(dofs):
        return modes
    points = part.element.edge_points(space.cell_set)
    points = (points if node.max() < len(points) else part.element.points(space.cell_set))[node]
    x, y = (points - points.mean(axis=0)).T
    rotation = np.where(component == 0, -y, x)
    return np.column_stack([modes, rotation / max(np.abs(rotation).max(), np.finfo(float).tiny)])


def unheld_pieces(space: FunctionSpace, constraints: Constraints) -> list[FloatingPiece]:
    """The pieces with rigid modes that the conditions allow."""
    mesh, pieces = space.cell_set.mesh, []
    for part in space.parts:
        if mesh.components == 1 and _is_plainly_held(space, part, constraints):
            continue
        piece = _pieces(space, part, constraints).repeat(part.size)
        for dofs in np.split(part.first_dof + np.argsort(piece, kind="stable"), offsets_of(np.bincount(piece))[1:-1]):
            is_bound, modes = ~constraints.free[dofs], rigid_modes(space, part, dofs)
            misses = modes[is_bound]
            if constraints.ties is not None:
                misses = misses - constraints.ties[dofs[is_bound]][:, dofs] @ modes
            allowed = _null_space(misses, _ALLOWED)
            if allowed.size and not is_bound.all():
                pieces.append(FloatingPiece(part, dofs, modes @ allowed, space.point_of(dofs[0])))
    return pieces


def floating_pieces(matrices: CellMatrices, constraints: Constraints) -> list[FloatingPiece]:
    """The pieces with modes that the matrices take to zero but for round-off."""
    unheld = unheld_pieces(matrices.space, constraints)
    by_part = ([piece for piece in unheld if piece.part == part] for part in matrices.space.parts)
    return [piece for some in by_part if some for piece in _unresisted(matrices, constraints, some)]


def _unresisted(matrices: CellMatrices, constraints: Constraints, pieces: list[FloatingPiece]) -> list[FloatingPiece]:
    """Among `pieces` of one part, those with modes that cause no forces, and with just those modes."""
    space = matrices.space
    # Pieces do not touch, so they are all tried at once.
    trials, ones = np.zeros((max(piece.modes.shape[1] for piece in pieces), space.dimension)), np.zeros(space.dimension)
    for piece in pieces:
        trials[: piece.modes.shape[1], piece.dofs], ones[piece.dofs] = piece.modes.T, 1
    forces = np.column_stack([constraints.gather(matrices.times(trial)) for trial in trials])
    relative = forces / _force_scales(matrices, pieces[0].part, ones)[:, None]
    labels = _pieces_of_dofs(space, constraints) if space.is_mixed else None
    found = []
    for piece in pieces:
        rows = piece.dofs if labels is None else np.flatnonzero(labels == labels[piece.dofs[0]])
        own = relative[rows, : piece.modes.shape[1]]
        # The modes are real, so the real and the imaginary forces must both vanish.
        own = np.vstack([own.real, own.imag]) if np.iscomplexobj(own) else own
        directions = np.linalg.svd(np.linalg.qr(own, mode="r"))[2].T
        is_free = np.abs(own @ directions).max(axis=0) <= _noise(space)
        if is_free.any():
            found.append(replace(piece, modes=piece.modes @ directions[:, is_free]))
    return found


def _force_scales(matrices: CellMatrices, moved: SpacePart, ones: Floats) -> Floats:
    """For each row, the size of the terms that sum to its force."""
    # Row by row, so that a few Robin edges or a weak reaction are not lost beside the huge entries of a sliver.
    scales = np.maximum(matrices.magnitudes(ones), np.finfo(float).tiny)
    for part in matrices.space.parts:
        if part != moved:
            # But a pressure's push on a sliver's node is tiny, and carries the round-off of the long sides.
            scales[part.span] = scales[part.span].max()
    return scales


def _noise(space: FunctionSpace) -> float:
    """The relative force that round-off explains. A scalar's constant is applied exactly, and leaves none."""
    extent = space.mesh.extent
    of_coordinates = 10 * tolerances.round_off(extent) / tolerances.diagonal(extent)
    return 1e-13 * space.degree**4 + of_coordinates if space.shape else 1e-16


def _is_plainly_held(space: FunctionSpace, part: SpacePart, constraints: Constraints) -> bool:
    """A quick answer for one piece: all components are fixed at a node, or for a vector at two."""
    nodes = np.flatnonzero(np.logical_and.reduce(list(part.rows(constraints.fixed).T)))
    return len(nodes) > (part.shape == (2,))


def _null_space(matrix: Floats, tolerance: float) -> Floats:
    if not len(matrix):
        return np.eye(matrix.shape[1])
    _, sizes, directions = linalg.svd(np.linalg.qr(matrix, mode="r"))
    return directions[np.count_nonzero(sizes > tolerance * np.sqrt(len(matrix))) :].T


def _pieces_of_dofs(space: FunctionSpace, constraints: Constraints) -> Ints:
    return np.concatenate([_pieces(space, part, constraints).repeat(part.size) for part in space.parts])


def _pieces(space: FunctionSpace, part: SpacePart, constraints: Constraints) -> Ints:
    """The piece of each node. Pieces that a periodic condition ties together count as one."""
    cell_set, mesh = space.cell_set, space.cell_set.mesh
    if mesh.components == 1:
        return np.zeros(part.node_count, int)

    def of_nodes(some: SpacePart) -> Ints:
        labels = np.empty(some.node_count, int)

        def fill(batch: Batch) -> None:
            labels[some.element.dofs(cell_set, batch)] = mesh.point_to_component[batch.nodes[:, :1]]

        cell_set.map(fill)
        return labels

    if constraints.ties is None:
        return of_nodes(part)
    of_dofs = np.concatenate([of_nodes(some).repeat(some.size) for some in space.parts])
    joined = label_components(mesh.components, *of_dofs[np.array(constraints.ties.tocoo().coords)])
    return joined[of_nodes(part)]


_NOISE = 1e-6


def describe_motions(space: FunctionSpace, piece: FloatingPiece) -> str:
    """For a space of plane vectors: "slide along x", "turn about (0, 1)", and so on."""
    node, component = np.divmod(piece.dofs, 2)
    points, size = space.points[node], tolerances.diagonal(space.mesh.extent)
    centre = points.mean(axis=0)
    turning = left_of(points - centre)[np.arange(len(node)), component] / size
    # Each mode is a shift in x, a shift in y, and a turn about the centre.
    amounts = np.linalg.lstsq(np.column_stack([np.eye(2)[component], turning]), piece.modes)[0]
    shifts, turns = np.split(np.linalg.qr(amounts)[0], [2])
    can_turn = bool(np.abs(turns).max() > _NOISE)
    directions = amounts.shape[1] - can_turn
    if not directions:
        pivot = centre + size * left_of(shifts[:, 0]) / turns[0, 0]
        return f"turn about {place(np.where(np.abs(pivot) < _NOISE * size, 0, pivot))}"
    if directions == 2:
        return "slide in any direction" + " and turn" * can_turn
    slide = shifts @ np.array([turns[0, 1], -turns[0, 0]]) if can_turn else shifts[:, 0]
    return f"slide along {_direction(unit(slide))}" + " and turn" * can_turn


def _direction(vector: Floats) -> str:
    if np.abs(vector).min() < _NOISE:
        return "xy"[np.abs(vector).argmax()]
    return place(np.round(vector * np.sign(vector[0]), 3))
