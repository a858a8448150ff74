"""Linear elasticity, as a UFL equation."""

from collections.abc import Mapping
from typing import Any

import ufl
from ufl.classes import Equation, Expr

from vemtrim.exceptions import InputError, unknown_name
from vemtrim.expressions import Data
from vemtrim.physics.axisymmetry import load_measure, radius, volume_weight
from vemtrim.physics.coefficient_checks import check_material
from vemtrim.physics.contact import refuse_contacts
from vemtrim.physics.materials import Material, Model
from vemtrim.physics.regions import by_region, joined, region_measure
from vemtrim.physics.resultants import spread_force, spread_moment
from vemtrim.spaces.space import FunctionSpace


def elasticity(
    V: FunctionSpace,
    young: Data,
    poisson: Data,
    plane: str = "stress",
    *,
    axisymmetric: bool = False,
    body_force: Data = 0,
    traction: Mapping[Any, Data] | None = None,
    pressure: Mapping[Any, Data] | None = None,
    expansion: Data = 0,
    temperature_change: Data = 0,
    force: Mapping[Any, Data] | None = None,
    moment: Mapping[Any, Data] | None = None,
    thickness: float | None = None,
) -> Equation:
    """−∇·σ = f for the small displacements of an isotropic solid, as `a == L` on a space with `shape=(mesh.dim,)`.

    young, poisson, body_force, expansion, temperature_change: data, or a dict from the names of regions to data, where
        the key None stands for all other cells. The body force is per volume. The thermal strain is the expansion
        coefficient times the change from the temperature that is free of stress.
    plane: for a plane figure, "stress" for a thin plate, or "strain" for a long body. Forces are per thickness,
        unless a `thickness` is given.
    axisymmetric: the body is the figure turned about the y axis, and forces are those on all of it.
    traction: {where: (tx, ty)}, a force per area. pressure: {where: p}, which pushes on the body if it is positive.
        `where` is as `on` in `DirichletBC`.
    force: {where: (Fx, Fy)}, a total that is spread evenly. moment: {where: M}, anticlockwise, and on a solid a vector.

    Supports are conditions: `DirichletBC` and `RollerBC`. `stress` gives the stresses of the solution.
    """
    dim = V.mesh.dim if isinstance(V, FunctionSpace) else 2
    if not isinstance(V, FunctionSpace) or V.shape != (dim,) or V.is_mixed or not V.parts[0].element.is_continuous:
        raise InputError(
            f"elasticity needs a continuous space of vectors: FunctionSpace(mesh, shape=({dim},), degree=2)"
        )
    model, weight = choose_model(plane, axisymmetric, dim), volume_weight(V, axisymmetric, thickness)
    refuse_contacts(V)
    if moment and axisymmetric:
        raise InputError("a moment on a body of revolution is not axisymmetric; give a traction, or solve the solid")
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    hoop_u, hoop_v = (hoop_strain(V, model, w) for w in (u, v))
    dilatation_u, dilatation_v = ufl.div(u) + hoop_u, ufl.div(v) + hoop_v
    shearing = ufl.inner(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v))) + ufl.inner(hoop_u, hoop_v)
    heat = {"expansion": expansion, "temperature_change": temperature_change}
    regions = by_region(V, young=young, poisson=poisson, body_force=body_force, **heat)
    a, L = [], []
    for region, (E, nu, f, alpha, warming) in regions.items():
        check_material(V, region, E, nu)
        material = Material.of(model, E, nu, alpha * warming)
        dx = region_measure(V, region)(metadata={"incompressible": True})
        shear, bulk = 2 * material.shear_modulus * shearing, material.lame * ufl.inner(dilatation_u, dilatation_v)
        if axisymmetric and V.degree == 1:
            # The hoop strain varies in a cell. To keep the volume at more than one point of it would lock.
            a += [shear * weight * dx, bulk * weight * dx(degree=0)]
        else:
            a.append((shear + bulk) * weight * dx)
        L.append(ufl.inner(f, v) * weight * dx)
        if material.is_heated:
            thermal_load = ufl.inner(material.thermal_modulus * material.thermal_strain, dilatation_v)
            L.append(thermal_load * weight * (dx(degree=0) if axisymmetric and V.degree == 1 else dx))
    for where, data in (traction or {}).items():
        L.append(
            ufl.inner(V.expression(data, "the traction", (dim,)), v) * weight * load_measure(V, where, axisymmetric)
        )
    for where, data in (pressure or {}).items():
        push = -V.expression(data, "the pressure", ()) * ufl.FacetNormal(V.ufl_domain())
        L.append(ufl.inner(push, v) * weight * load_measure(V, where, axisymmetric))
    for totals, spread in (force, spread_force), (moment, spread_moment):
        for where, data in (totals or {}).items():
            ds = load_measure(V, where, axisymmetric)
            L.append(ufl.inner(spread(V, data, weight, ds), v) * weight * ds)
    return Equation(joined(a), joined(L))


def choose_model(plane: str, axisymmetric: bool, dim: int) -> Model:
    if plane not in (Model.STRESS, Model.STRAIN):
        raise unknown_name("plane", plane, ["stress", "strain"])
    if dim == 3:
        if plane == Model.STRAIN:
            raise InputError("plane strain is for a plane figure, and this is a solid")
        return Model.SOLID
    if axisymmetric and plane == Model.STRAIN:
        raise InputError("a body is either axisymmetric or in plane strain, not both")
    return Model.AXISYMMETRIC if axisymmetric else Model(plane)


def hoop_strain(V: FunctionSpace, model: Model, u: Expr) -> Expr:
    """The strain across the plane, as far as the displacement decides it."""
    return u[0] / radius(V) if model is Model.AXISYMMETRIC else ufl.zero()
