"""The global numbering of nodes, their ghost exchange, and the check that neighbouring ranks have the same cells."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from vemtrim.distributed.rank_part import MATCH_TOLERANCE, SIGHT, RankPart
from vemtrim.elements import Element
from vemtrim.exceptions import VemtrimError, place
from vemtrim.mesh.cell_set import CellSet
from vemtrim.support.arrays import Bools, Floats, Ints, offsets_of, sum_at


class DisagreementError(VemtrimError):
    """Two ranks have different cells or conditions in one place. It is raised on all ranks, and more overlap helps."""


class Numbering:
    """Global numbers for the first nodes of an element, which lie at `points`. Making one is collective.

    A node belongs to the lowest rank that has a cell at it. Other ranks hold it as a *ghost*, and find it among the
    owner's by its *signature*: where it is, and where and whose its cells are. The cells tell apart two nodes in one
    place, as where pieces touch. A ghost beyond the valid box may have no equal: it stands for the nearest node.
    """

    def __init__(self, part: RankPart, cell_set: CellSet, element: Element, points: Floats) -> None:
        self._team = team = part.team
        owners, signed, signatures, self.in_valid_box = _owners_and_signatures(part, cell_set, element, points)
        self.is_own: Bools = owners == team.rank
        counts = team.gather(int(np.count_nonzero(self.is_own)))
        self.count, self.points = sum(counts), points
        self.numbers: Ints = offsets_of(np.array(counts))[team.rank] - 1 + np.cumsum(self.is_own)

        is_ghost = ~self.is_own[signed]
        order = np.argsort(owners[signed[is_ghost]], kind="stable")
        self._ghosts = signed[is_ghost][order]
        starts = np.searchsorted(owners[self._ghosts], np.arange(1, team.size))
        questions = team.exchange(np.split(signatures[is_ghost][order], starts))
        answer = _nearest_signature_search(signatures[~is_ghost], self.numbers[signed[~is_ghost]])
        numbers, misses = map(np.concatenate, zip(*team.exchange(list(map(answer, questions)))))
        self.numbers[self._ghosts] = numbers
        self.is_matched: Bools = np.ones(len(points), bool)
        self.is_matched[self._ghosts] = misses <= MATCH_TOLERANCE * part.mesh.snap / part.mesh.cell_size
        self.require(self.is_matched | ~self.in_valid_box, "cells")

    def require(self, holds: Bools, what: str) -> None:
        """Raise on all ranks unless something holds at all nodes of each."""
        if faults := [point for some in self._team.gather(self.points[~holds][:1]) for point in some]:
            raise DisagreementError(f"the ranks' {what} differ near {place(faults[0])}; try another origin of the grid")

    def spread(self, own: Floats) -> Floats:
        """The ghost update: values (nodes, ...) at all nodes of the window, from each rank's at its own nodes."""
        values, width = np.empty((len(self.is_own), *own.shape[1:])), int(np.prod(own.shape[1:]))
        values[self.is_own] = own
        petsc = self._team.petsc
        ghosts = self.numbers[self._ghosts].astype(petsc.IntType)
        with self._team.in_petsc():
            vector = petsc.Vec().createGhost(ghosts, (own.size, None), width, self._team.comm)
            vector.array[:] = own.ravel()
            vector.ghostUpdate()
            with vector.localForm() as local:
                values[self._ghosts] = local.array[own.size :].real.reshape(-1, *own.shape[1:])
            vector.destroy()
        return values


def _owners_and_signatures(
    part: RankPart, cell_set: CellSet, element: Element, points: Floats
) -> tuple[Ints, Ints, Floats, Bools]:
    """Each node's owner; the nodes that another rank may know, with their signatures; and those in the valid box."""
    mesh, count, size = cell_set.mesh, len(points), part.mesh.cell_size
    ranks, steps = part.ranks(mesh), part.steps_out(mesh)
    near = part.near_others(mesh)
    centres = mesh.cells.take(near).means(mesh.points)
    nodes, places = incidence(cell_set, element, near, count)
    cells = near[places]

    owners, in_valid_box = np.full(count, part.team.rank, np.int32), np.ones(count, bool)
    owners[nodes], in_valid_box[nodes] = part.team.size, False
    np.minimum.at(owners, nodes, ranks[cells])
    in_valid_box[nodes[steps[cells] <= SIGHT]] = True

    signed, row, uses = np.unique(nodes, return_inverse=True, return_counts=True)
    traits = [*((centres[places] - points[nodes]) / size).T, ranks[cells]]
    means = [sum_at([(row, trait)], len(signed)) / uses for trait in traits]
    return owners, signed, np.column_stack([(points[signed] - mesh.extent[0]) / size, *means]), in_valid_box


def incidence(cell_set: CellSet, element: Element, cells: Ints, count: int) -> tuple[Ints, Ints]:
    """Pairs of a node under `count` and the place in `cells` of a cell that has it."""
    pairs = [np.empty((2, 0), int)]
    for places, batch in cell_set.grouped(cells):
        nodes = element.dofs(cell_set, batch)
        pairs.append(np.array([nodes.ravel(), places.repeat(nodes.shape[1])]))
    nodes, places = np.hstack(pairs)
    return nodes[nodes < count], places[nodes < count]


def _nearest_signature_search(signatures: Floats, numbers: Ints) -> Callable[[Floats], tuple[Ints, Floats]]:
    """A function from signatures to the number of the nearest known one, and the distance to that."""
    tree = KDTree(signatures, balanced_tree=False)

    def find(wanted: Floats) -> tuple[Ints, Floats]:
        distances, nearest = tree.query(wanted)
        return np.append(numbers, 0)[nearest], distances  # An empty tree answers with the place after its last.

    return find
