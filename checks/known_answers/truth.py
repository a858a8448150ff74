"""The true errors of a solution to a known problem."""

import numpy as np
import ufl

import vemtrim as vt
from vemtrim.assembly.assemble import assemble_number
from vemtrim.assembly.compiled_form import compile_form
from vemtrim.expressions import compile_expressions
from vemtrim.postprocess.adaptive_quadrature import integrate_cells


def exact_on(known, V):
    """The exact solution and its gradient, and the mark of the regions. Each cell takes its own region's formula."""
    inside = 0
    if V.mesh.region_tags:
        marks = vt.MixedSpace(V, vt.FunctionSpace(V.mesh, ("DG", 0))).sub(1).collapse()
        inside = vt.Function(marks, marks.cell_set.mesh.region > 0)
    if not isinstance(known.exact, tuple):
        u = known.exact(V) if callable(known.exact) else V.expression(known.exact, "u")
        return u, ufl.grad(u), inside
    outer, inner = (V.expression(formula, "u") for formula in known.exact)
    is_inside = ufl.gt(inside, 0.5)
    return (
        ufl.conditional(is_inside, inner, outer),
        ufl.conditional(is_inside, ufl.grad(inner), ufl.grad(outer)),
        inside,
    )


def true_errors(known, uh):
    """Relative: in H¹ and in the energy norm for the cells' polynomials, and in the latter with the remainders too."""
    V = uh.space
    _, gradient, inside = exact_on(known, V)

    def energy(g):
        return ufl.real(ufl.inner(known.flux(V, g, inside), g))

    def assembled(g, with_remainders):
        dx = ufl.dx(domain=V.mesh, degree=2 * V.degree + 4)
        return assemble_number(compile_form(energy(g) * dx, with_remainders=with_remainders)).real

    miss = gradient - ufl.grad(uh)
    program = compile_expressions(energy(miss), ufl.inner(miss, miss), energy(gradient), ufl.inner(gradient, gradient))
    error, h1_error, norm, h1_norm = integrate_cells(V.cell_set, program, "the error").sum(axis=1)
    if known.is_incompressible:
        # A form takes a displacement's divergence as the equation does, and λ would magnify any other.
        error = assembled(miss, False)
    remainder = assembled(ufl.grad(uh), True) - assembled(ufl.grad(uh), False)
    return np.sqrt(np.abs([h1_error / h1_norm, error / norm, (error + remainder) / norm]))
