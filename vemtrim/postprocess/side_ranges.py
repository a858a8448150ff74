"""The lowest and the highest value of an expression on a side."""

import numpy as np
from ufl.classes import Expr

from vemtrim.boundary.selection import Where, select_facets
from vemtrim.exceptions import InputError
from vemtrim.expressions import compile_expressions
from vemtrim.mesh.facets import FacetSet
from vemtrim.spaces.evaluator import Evaluator
from vemtrim.spaces.function import Function
from vemtrim.spaces.interpolation import at_shared_nodes
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.arrays import Floats

# The facets with the most extreme samples are searched closely, since a peak may lie just beyond the best one's end.
_CANDIDATES = 4
# With this many Gauss points, a parabola's peak is missed by under 1e-4 of its rise within the facet.
_CLOSE_ORDER = 160


def side_range(uh: Function, on: Where = None) -> tuple[float, float]:
    """The lowest and the highest value of a real scalar function on a side, which `on` picks as in `DirichletBC`."""
    if not isinstance(uh, Function) or uh.space.shape or uh.is_complex or not uh.space.parts[0].element.is_continuous:
        raise InputError("side_range needs a real, continuous and scalar Function")
    if not (facets := select_facets(uh.space.cell_set, on, uh.time)):
        raise InputError(f"no facet of the boundary meets the condition {on}")
    return range_on(uh.space, uh, facets)


def range_on(V: FunctionSpace, field: Expr, facets: FacetSet) -> tuple[float, float]:
    """The range of a field on facets of the space's cells. If there are none, it is (∞, −∞)."""
    if not facets:
        return np.inf, -np.inf
    program = compile_expressions(field)

    def sampled(some: FacetSet, order: int) -> Floats:
        """The largest values (2, facets) of minus the field and of the field."""
        peaks = np.empty((2, len(some)))
        for rule in V.cell_set.facet_rules(some, order, V.degree):
            values = np.broadcast_to(Evaluator(rule).run(program)[0], (rule.offsets.shape[1], len(rule)))
            peaks[:, rule.rows] = np.fmax.reduce([-values, values], axis=1)
        return peaks

    element = V.parts[0].continuous
    nodes = element.facet_dofs(V.cell_set, facets)
    values = at_shared_nodes(program, element, V.cell_set, nodes.nodes, "the value on a side")[:, 0]
    peaks = np.fmax.reduceat([-values, values], nodes.offsets[:-1], axis=1)
    if not program.is_constant and (V.degree > 1 or not isinstance(field, Function)):
        peaks = np.fmax(peaks, sampled(facets, V.degree + 1))
        best = np.unique(np.argsort(-peaks, axis=1)[:, :_CANDIDATES])
        peaks = np.hstack([peaks, sampled(facets[best], _CLOSE_ORDER)])
    lowest, highest = np.fmax.reduce(peaks, axis=1)
    return 0.0 - float(lowest), float(highest)
