"""A floating conductor: a side on which the function is one unknown constant."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array

from vemtrim.boundary.dirichlet import Condition, Equations, facets_to_constrain
from vemtrim.boundary.selection import Where
from vemtrim.exceptions import InputError, place
from vemtrim.mesh.window import MeshWindow
from vemtrim.spaces.space import FunctionSpace, Subspace
from vemtrim.support.arrays import Bools


class FloatingBC(Condition):
    """A scalar has the same value all over the facets `on`, and the value is such that no net flux passes them.

    `on` is as in `DirichletBC`. Sides that are apart count as wired together. A load on them is the conductor's charge.
    """

    def __init__(self, space: FunctionSpace | Subspace, on: Where = None) -> None:
        subspace = self._bind(space)
        if subspace.shape:
            raise InputError("a FloatingBC is for a scalar; for a part or a component, give it W.sub(i)")
        if isinstance(self.space.mesh, MeshWindow):
            raise InputError("a FloatingBC joins nodes that lie in different parts, so it cannot be distributed")
        (part,) = subspace.parts
        self.facets = facets_to_constrain(self.space, part, on)
        nodes = np.unique(part.continuous.facet_dofs(self.space.cell_set, self.facets).nodes)
        self.tied = self._dofs_of(part, nodes).ravel()

    def equations(self) -> Equations:
        """A chain of differences. Equations that all named one node would be eliminated one at a time."""
        count = len(self.tied) - 1
        places = np.tile(np.arange(count), 2), np.r_[self.tied[1:], self.tied[:-1]]
        matrix = coo_array((np.repeat([1.0, -1.0], count), places), (count, self.space.dimension))
        return Equations(matrix.tocsr(), np.zeros(count))


def check_floating(bcs: Sequence[Condition], is_fixed: Bools) -> None:
    """Refuse a conductor that a fixed value would ground."""
    for bc in bcs:
        if isinstance(bc, FloatingBC) and len(grounded := bc.tied[is_fixed[bc.tied]]):
            raise InputError(
                f"a floating conductor touches a fixed value at {place(bc.space.point_of(grounded[0]))}, and so does "
                "not float; leave a gap between the two"
            )
