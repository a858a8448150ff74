"""The stresses of a solution of `elasticity`."""

import numpy as np
import ufl
from scipy.sparse import csr_array
from ufl.classes import Expr, Zero

from vemtrim.exceptions import InputError
from vemtrim.physics.elasticity import hoop_strain
from vemtrim.physics.materials import Material, Model, materials_in
from vemtrim.spaces.function import Function
from vemtrim.spaces.gradient_recovery import cell_gradients, filtered_gradients
from vemtrim.spaces.local_projection import project_by_cell
from vemtrim.support.arrays import Floats, pair_keys
from vemtrim.systems.solution import Solution, as_solution


def stress(uh: Function) -> Function:
    """The stress of a solution of `elasticity`: a tensor (3, 3) that may jump from cell to cell.

    Its last row and column are across the plane; in a body of revolution, that is the hoop stress. At degree one it is
    constant in each cell.
    """
    problem = as_solution(uh).problem
    if not (materials := materials_in(problem.a)):
        raise InputError("stress needs the solution of an equation that elasticity has built")
    hoop, thermal = _projected_strains(uh, materials)
    strain = ufl.sym(ufl.grad(uh))
    stresses = {region: material.stress(strain, hoop, thermal) for region, material in materials.items()}
    result = project_by_cell(stresses, uh, 0 if uh.space.degree == 1 else uh.space.degree, "the stress")
    if uh.space.degree == 1 and not isinstance(thermal, Zero):
        _average_in_narrow_cells(result, uh)
    result.name = "stress"
    return result


def has_stress(uh: Function) -> bool:
    return isinstance(uh, Solution) and not uh.is_complex and bool(materials_in(uh.problem.a))


def von_mises(sigma: Expr) -> Expr:
    """The von Mises stress of a tensor (3, 3), such as `stress(uh)`, as a UFL expression."""
    if getattr(sigma, "ufl_shape", None) != (3, 3):
        raise InputError("von_mises needs a stress of shape (3, 3), as stress(uh) gives it")
    deviator = ufl.dev(sigma)
    return ufl.sqrt(1.5 * ufl.inner(deviator, deviator))


def principal_stresses(tensors: Floats) -> Floats:
    """(n, 3) from the largest to the smallest, of stresses (n, 3, 3)."""
    if tensors[:, :2, 2].any():
        return np.linalg.eigvalsh(tensors)[:, ::-1]
    # Without shear across the plane, Mohr's circle is many times faster.
    xx, yy, xy = tensors[:, 0, 0], tensors[:, 1, 1], tensors[:, 0, 1]
    centre, radius = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    return np.sort(np.column_stack([centre - radius, centre + radius, tensors[:, 2, 2]]), axis=1)[:, ::-1]


def _projected_strains(uh: Function, materials: dict[int | None, Material]) -> tuple[Expr, Expr]:
    """The hoop and the thermal strain, as polynomials of the divergence's degree.

    Near ν = 0.5 the three nearly cancel. Whatever they had beyond that degree, times λ, would be a false pressure.
    """
    (model,) = {material.model for material in materials.values()}
    is_radial, hoop = model is Model.AXISYMMETRIC, hoop_strain(uh.space, model, uh)
    if not is_radial and not any(material.is_heated for material in materials.values()):
        return Zero(), Zero()
    strains = {region: ufl.as_vector([hoop, material.thermal_strain]) for region, material in materials.items()}
    projected = project_by_cell(strains, uh, uh.space.degree - 1, "the thermal strain", is_radial)
    return projected[0], projected[1]


def _average_in_narrow_cells(sigma: Function, uh: Function) -> None:
    """Give the narrow cells of degree one the mean stress around them, by area and within their region.

    Their gradient is recovered from their neighbours', and so does not cancel their own hoop and thermal strain.
    """
    mesh, filtered = uh.mesh, filtered_gradients(uh)
    weights = np.empty(len(mesh.cells))
    for batch in uh.space.cell_set.batches:
        is_own = (filtered[batch.cells].reshape(len(batch), -1) == cell_gradients(uh, batch).T).all(axis=1)
        weights[batch.cells] = is_own * batch.measures
    narrow, owners = np.flatnonzero(weights == 0), mesh.cells.owners()
    corners = np.unique(pair_keys(mesh.region[owners], mesh.cells.nodes), return_inverse=True)[1]
    touches = csr_array((np.ones(len(owners)), (owners, corners)))
    shares = (touches[narrow] @ touches.T).multiply(weights).tocsr()
    totals, values = shares.sum(axis=1), sigma.values.reshape(len(weights), -1)
    has_any = totals > 0
    values[narrow[has_any]] = (shares @ values)[has_any] / totals[has_any, None]
