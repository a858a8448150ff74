"""The extrema of a field, which from degree 2 lie between the nodes and are found by a nested lattice search."""

from dataclasses import dataclass

import numpy as np
import ufl
from ufl.classes import Expr

from vemtrim.expressions import Program, compile_expressions
from vemtrim.mesh.batch import Batch
from vemtrim.mesh.cell_set import CellSet, map_in_chunks
from vemtrim.mesh.rules import GivenRule
from vemtrim.mesh.window import in_valid_box
from vemtrim.spaces.evaluator import Evaluator
from vemtrim.spaces.point_evaluation import at_points, highest_degree
from vemtrim.support.arrays import Floats, Ints

# The subcells that are searched closely. More than a few matter only among many peaks of nearly equal height.
_CANDIDATES = 48
# Between its samples, a subcell is taken to rise by at most this share of their spread.
_MARGIN = 0.1
# Each step looks at a lattice of this many points across.
_LATTICE = 11
# The window then narrows by this factor about the best point, and still covers that point's neighbours.
_NARROWING = 4
# After this many steps, values err by the square of the last spacing: 1e-10 of their spread in a cell.
_STEPS = 7


@dataclass(frozen=True)
class Extreme:
    value: float
    point: tuple[float, ...]

    def __neg__(self) -> "Extreme":
        return Extreme(0.0 - self.value, self.point)


def largest(field: Expr) -> Extreme:
    """The largest value of a real scalar expression of functions that share their cells, and where it is."""
    program = compile_expressions(field)
    functions = list(dict.fromkeys(asked.function for asked in program.fields))
    space = functions[0].space
    is_continuous = all(part.element.is_continuous for function in functions for part in function.space.parts)
    if not space.cell_set.is_curved:
        # The nodes of degree one are the vertices, and those of degree zero the centroids.
        points, values = space.points, _at_nodes(program)
    else:
        points, values = _local_maxima(program, space.cell_set)
        if is_continuous:
            # On a facet the function is its trace, which alone meets a Dirichlet value exactly.
            values = at_points(program, space.cell_set, points, space.cell_set.locate(points))[:, 0]
            shared = space.parts[0].element.shared_points(space.cell_set)
            points, values = np.vstack([shared, points]), np.r_[_at_nodes(program)[: len(shared)], values]
    values = np.where(in_valid_box(space.mesh, points), values, -np.inf)
    best = int(values.argmax())
    return Extreme(float(values[best]), tuple(points[best].tolist()))


def smallest(field: Expr) -> Extreme:
    """The smallest value, as `largest` finds the largest."""
    return -largest(-field)


def length(vector: Expr) -> Expr:
    return ufl.sqrt(ufl.inner(vector, vector))


def _at_nodes(program: Program) -> Floats:
    return program(lambda asked: asked.function.component(asked.slot.component))[0]  # type: ignore[union-attr]


def _local_maxima(program: Program, cell_set: CellSet) -> tuple[Floats, Floats]:
    """The highest points (n, d) of the subcells that may hold the largest value, and the cells' polynomials there."""
    cells, subcells = _candidate_subcells(program, cell_set)
    found = [_maximize(program, cell_set, batch, subcells[rows]) for rows, batch in cell_set.grouped(cells)]
    return np.vstack([points for points, _ in found]), np.concatenate([values for _, values in found])


def _candidate_subcells(program: Program, cell_set: CellSet) -> tuple[Ints, Ints]:
    """The cells, and a subcell of each, that may hold the maximum, judged on a coarse lattice."""
    lattice = _lattice(highest_degree(program, cell_set) + 3, cell_set.mesh.dim)

    def survey(batch: Batch) -> tuple[Ints, Ints, Floats]:
        shapes = len(batch.measures)
        offsets = batch.take(slice(shapes)).subcells().points(lattice)
        count = offsets.shape[2] // shapes
        offsets = offsets.reshape(batch.dim, -1, count, shapes).swapaxes(1, 2).reshape(batch.dim, -1, shapes)
        values = _values(program, cell_set, batch, offsets).reshape(count, -1, len(batch))
        bounds = values.max(axis=1) + _MARGIN * np.ptp(values, axis=1)
        bounds = np.where(in_valid_box(cell_set.source, batch.centroids.T), bounds, -np.inf).ravel()
        best = np.argsort(-bounds, kind="stable")[:_CANDIDATES]
        return batch.cells[best % len(batch)], best // len(batch), bounds[best]

    surveys = map_in_chunks(survey, cell_set.batches, lambda batch: batch.nodes.shape[1] * lattice.shape[1])
    cells, subcells, bounds = (np.concatenate(column) for column in zip(*surveys))
    best = np.argsort(-bounds, kind="stable")[:_CANDIDATES]
    return cells[best], subcells[best]


def _maximize(program: Program, cell_set: CellSet, batch: Batch, subcells: Ints) -> tuple[Floats, Floats]:
    """The highest point (n, d) of one subcell of each cell, and its value."""
    rows, steps = np.arange(len(batch)), _lattice(_LATTICE, batch.dim) - 0.5
    centres, chosen = np.full((batch.dim, len(batch)), 0.5), batch.subcells()[subcells * len(batch) + rows]
    for step in range(_STEPS + 1):
        coordinates = np.clip(centres[:, None] + steps / _NARROWING**step, 0, 1)
        offsets = chosen.points(coordinates)
        values = _values(program, cell_set, batch, offsets)
        best = values.argmax(axis=0)
        centres = coordinates[:, best, rows]
    return (batch.centroids + offsets[:, best, rows]).T, values[best, rows]


def _lattice(count: int, dim: int) -> Floats:
    """Equally spaced points (d, count^d, 1) on the closed unit square or cube."""
    return np.reshape(np.meshgrid(*[np.linspace(0, 1, count)] * dim), (dim, -1, 1))


def _values(program: Program, cell_set: CellSet, batch: Batch, offsets: Floats) -> Floats:
    """The field's values (q, n) at `offsets` (d, q, n) from the centroids."""
    values = Evaluator(GivenRule(cell_set, batch, offsets)).run(program)[0]
    return np.broadcast_to(values, (offsets.shape[1], len(batch)))
