"""Single figures that the adaptive methods must reach. Each function gives whether it is met, and what was found."""

from functools import partial

import ufl

import vemtrim as vt
from known_answers.problems import PROBLEMS


def cantilever(length, poisson, is_plane_strain, deflection):
    """Clamped, of unit depth and modulus, with a unit load on its end. The deflection is NGSolve's at order 6."""
    lame = poisson / (1 + poisson) / (1 - 2 * poisson) if is_plane_strain else poisson / (1 - poisson**2)

    def problem(V):
        strain, v = ufl.sym(ufl.grad(ufl.TrialFunction(V))), ufl.TestFunction(V)
        stress = strain / (1 + poisson) + lame * ufl.tr(strain) * ufl.Identity(2)
        equation = ufl.inner(stress, ufl.grad(v)) * ufl.dx == v[1] * vt.boundary_measure(V, "right")
        return equation, [vt.DirichletBC(V, (0, 0), "left")]

    *_, uh = vt.adapt(problem, vt.Rectangle((0, 0), (length, 1)), 0.02, shape=(2,))
    error = abs(uh(length, 0.5)[1] / deflection - 1)
    return error < 0.01, f"{error:.3%} off with {uh.report.unknowns} unknowns"


def l_shape():
    known = PROBLEMS["L-shape"]
    *_, uh = vt.adapt(known.pose, known.domain, 9e-5, degree=4, h=0.5)
    error = vt.errors(uh, known.exact).h1
    return error <= 1e-4 and uh.report.unknowns <= 20_000, f"H¹ error {error:.2e} with {uh.report.unknowns} unknowns"


def nafems_t4():
    def plate(V):
        return vt.elliptic(V, 52, robin={"right": (750, 0), "top": (750, 0)}), [vt.DirichletBC(V, 100, "bottom")]

    found = vt.solve_to_accuracy(plate, vt.Rectangle((0, 0), (0.6, 1)), 1e-6, lambda uh: uh(0.6, 0.2))["value"]
    error = abs(found.value - 18.2537565371)
    return error <= found.bound and found.bound <= 1e-6 * found.value, f"{found}, off by {error:.1e}"


TARGETS = {
    "L-shape to 1e-4": l_shape,
    "NAFEMS T4": nafems_t4,
    "cantilever 10:1": partial(cantilever, 10, 0.3, False, 4024.0),
    "cantilever, nu = 0.49": partial(cantilever, 10, 0.49, True, 3031.2),
    "cantilever, nu = 0.4999": partial(cantilever, 10, 0.4999, True, 2989.6),
    "cantilever 50:1": partial(cantilever, 50, 0.3, False, 499991),
    "cantilever 100:1": partial(cantilever, 100, 0.3, False, 3999656),
}
