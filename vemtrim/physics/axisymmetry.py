"""What a plane figure stands for: a plate of some thickness, or a body of revolution, where x is the radius."""

from numbers import Real

import numpy as np
import ufl
from ufl.algorithms import extract_type
from ufl.classes import Expr, Label, Variable

from vemtrim.boundary.measures import boundary_measure
from vemtrim.boundary.selection import Where
from vemtrim.exceptions import InputError, place
from vemtrim.mesh import Mesh
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.arrays import Bools

# The weight is a labelled variable, so that it can be found again in any form that is made from these.
_WEIGHT = Label()


def volume_weight(V: FunctionSpace, axisymmetric: bool, thickness: float | None = None) -> Expr:
    """What turns an area into a volume and a length into a surface: 2πx, a plate's thickness, or else 1."""
    if thickness is not None:
        if axisymmetric or V.mesh.dim != 2:
            body = "a body of revolution" if axisymmetric else "a solid"
            raise InputError(f"a thickness is for a plate, and this is {body}")
        if not isinstance(thickness, Real) or not 0 < thickness < np.inf:
            raise InputError(f"the thickness must be a positive number, not {thickness!r:.80}")
        return Variable(ufl.as_ufl(float(thickness)), _WEIGHT)
    if not axisymmetric:
        return ufl.as_ufl(1)
    mesh = V.cell_set.mesh
    if mesh.dim != 2:
        raise InputError("axisymmetric is for a plane figure that is turned about an axis, and this is a solid")
    if mesh.extent[0, 0] < -mesh.snap:
        raise InputError(
            f"in an axisymmetric problem x is the radius, which is negative at "
            f"{place(mesh.points[mesh.points[:, 0].argmin()])}; give only the half of the section with x ≥ 0"
        )
    return Variable(2 * np.pi * radius(V), _WEIGHT)


def load_measure(V: FunctionSpace, where: Where, axisymmetric: bool) -> ufl.Measure:
    """`boundary_measure` for a load.

    A cell of degree one has one gradient, and so sees one circumference. Its sides must do the same, or a uniform load
    would dent the surface at the axis.
    """
    ds = boundary_measure(V, where)
    return ds(degree=1) if axisymmetric and V.degree == 1 else ds


def radius(V: FunctionSpace) -> Expr:
    return ufl.SpatialCoordinate(V.ufl_domain())[0]


def without_weight(form: ufl.Form) -> ufl.Form:
    """The form with the `volume_weight` taken out of its integrands."""
    weights = [variable for variable in extract_type(form, Variable) if variable.label() == _WEIGHT]
    return ufl.replace(form, dict.fromkeys(weights, 1)) if weights else form


def on_axis(mesh: Mesh) -> Bools:
    """Marks the boundary facets that lie on the axis, and so stand for no surface."""
    vertices = mesh.boundary_facets.vertices
    return np.bincount(vertices.owners(), np.abs(mesh.points[vertices.nodes, 0]) > mesh.snap) == 0
