"""The points of the boundary at which the data of a problem jumps."""

import numpy as np

from vemtrim.assembly.compiled_form import Integral
from vemtrim.boundary.dirichlet import DirichletBC
from vemtrim.boundary.measures import FacetDomain
from vemtrim.estimators.energy_norm import EnergyNorm
from vemtrim.estimators.planar import polygons_of
from vemtrim.estimators.sharp_features import may_jump
from vemtrim.expressions import Program, compile_expressions
from vemtrim.expressions.dependence import switches
from vemtrim.expressions.program import Coordinate
from vemtrim.mesh.facets import FacetSet
from vemtrim.mesh.planar.edge_curves import Sides
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.support.arrays import Floats, Ints

# A smaller step, as a share of the range of all fixed values, is what rounded input leaves of continuous data.
_LEAST_JUMP = 1e-5
# Likewise as a share of the values themselves, for data that is the same everywhere but for round-off.
_ROUND_OFF = 1e-9
# Each round narrows the steepest part of an edge by the number of its samples: in all, to 1e-12 of the edge.
_SAMPLES, _ROUNDS = 16, 10


def dirichlet_jumps(energy: EnergyNorm) -> Floats:
    """The points (n, 2) where a fixed value jumps, within one condition or from one to the next."""
    mesh, found = polygons_of(energy).mesh, [np.empty((0, 2))]
    bcs = [(bc, bc.facets, bc.fixed_values()) for bc in energy.bcs if isinstance(bc, DirichletBC) and bc.facets]
    for component in range(energy.space.value_size):
        own = [(bc, on, data[:, bc.components.index(component)]) for bc, on, data in bcs if component in bc.components]
        if not own:
            continue
        everything = np.hstack([values for *_, values in own])
        least = max(_LEAST_JUMP * np.abs(everything - everything[0]).max(), _ROUND_OFF * np.abs(everything).max())
        at_vertices, taken = np.full(len(mesh.points), np.nan, everything.dtype), np.empty(0, int)
        for bc, facets, values in reversed(own):
            kept, taken = facets[~np.isin(facets.numbers, taken)], np.r_[taken, facets.numbers]
            ends = np.unique(kept.vertices.nodes)
            values = values[np.searchsorted(bc.nodes, ends)]
            found.append(mesh.points[ends[np.abs(at_vertices[ends] - values) > least]])
            at_vertices[ends] = values
            program = compile_expressions(
                bc.value[list(np.ndindex(bc.value.ufl_shape))[bc.components.index(component)]]
            )
            if len(kept) and may_jump(program) and _is_positional(program):
                found.append(_steps(program, mesh.true_sides(mesh.edges_of(kept)), least))
    return np.vstack(found)


def load_ends(mesh: PolygonMesh, integral: Integral) -> Floats:
    """The points (n, 2) where an integral over edges begins or ends, or where a comparison in its data turns."""
    assert isinstance(integral.place, FacetDomain)
    portions = integral.place.portions
    edges = mesh.edges_of(integral.place.facets[portions.facets])
    points = mesh.true_sides(edges).at(portions.at(np.array([0, 0.5, 1])))[0]
    is_vertex = np.column_stack([portions.starts == 0, portions.stops == 1])
    vertices, rows = edges[is_vertex], np.nonzero(is_vertex)[0]
    counts = np.bincount(vertices, minlength=len(mesh.points))
    is_end = counts == 1
    for truth in switches(integral.program).at(list(points[:, 1].T)).values():
        holding = np.bincount(vertices, truth[rows], len(mesh.points))
        is_end |= (holding > 0) & (holding < counts)
    return np.vstack([points[:, ::2][~is_vertex], mesh.points[is_end]])


def loaded_facets(integral: Integral) -> FacetSet:
    assert isinstance(integral.place, FacetDomain)
    used: Ints = np.unique(integral.place.portions.facets)
    return integral.place.facets[used]


def _is_positional(program: Program) -> bool:
    return all(callable(operation) or isinstance(operation, Coordinate) for operation, _ in program.steps)


def _steps(program: Program, sides: Sides, least: float) -> Floats:
    """The steepest point of each side, if the data changes there by over `least` within no distance."""
    rows, start, length = np.arange(len(sides.starts)), np.zeros((len(sides.starts), 1)), 1.0
    for _ in range(_ROUNDS):
        # A little beyond both ends, or round-off could hide a jump that lies on one.
        t = start + length * np.linspace(-0.01, 1.01, _SAMPLES + 1)
        points = sides.at(t)[0]
        changes = np.nan_to_num(np.abs(np.diff(program.at(list(np.moveaxis(points, -1, 0)))[0], axis=1)))
        steepest = changes.argmax(axis=1)
        start, length = t[rows, steepest, None], 1.02 * length / _SAMPLES
    # A jump on the last vertex of a condition may lie beyond it, where the data is not used.
    is_jump = (changes[rows, steepest] > least) & (np.abs(start[:, 0] - 0.5) < 0.5 + 1e-9)
    return points[rows, steepest][is_jump]
