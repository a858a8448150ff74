"""Diffusion with convection and reaction, the paper's problem, as a UFL equation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import ufl
from ufl.classes import Equation, Expr, Zero

from vemtrim.assembly.compiled_form import Role
from vemtrim.boundary.measures import boundary_measure
from vemtrim.exceptions import InputError
from vemtrim.expressions import Data
from vemtrim.physics.axisymmetry import load_measure, radius, volume_weight
from vemtrim.physics.coefficient_checks import check_coefficients
from vemtrim.physics.regions import by_region, joined, region_measure
from vemtrim.spaces.space import FunctionSpace


class EllipticEquation(Equation):
    """`a == L`, which also knows how it tests a further source term, as a time derivative is."""

    def __init__(self, lhs: ufl.Form, rhs: ufl.Form, weights: list[tuple[Expr, ufl.Measure]]) -> None:
        super().__init__(lhs, rhs)
        self._weights = weights

    def tested(self, term: Expr) -> ufl.Form:
        return joined([term * weight * measure for weight, measure in self._weights])


def elliptic(
    V: FunctionSpace,
    diffusion: Data = 1,
    convection: Data | None = None,
    reaction: Data = 0,
    source: Data = 0,
    *,
    neumann: Mapping[Any, Data] | None = None,
    robin: Mapping[Any, tuple[Data, Data]] | None = None,
    streamline: bool = False,
    skew: bool = False,
    axisymmetric: bool = False,
) -> EllipticEquation:
    """−∇·(μ∇u) + b·∇u + σu = f.

    diffusion, reaction, source: data, or a dict from the names of regions to data, where the key None stands for all
        other cells. μ may be a d × d tensor.
    neumann: {where: g} for μ∂ₙu = g. robin: {where: (α, g)} for μ∂ₙu + αu = g. `where` is as `on` in `DirichletBC`.
    streamline: add streamline (SUPG) stabilization, for convection that dominates on the scale of a cell.
    skew: take the paper's skew-symmetric form of convection. Unlike the plain one it is not exact for constants, so
        its error grows with the distance of u from zero.
    axisymmetric: the body is the figure turned about the y axis, and fluxes are those through all of its surface.
    """
    if not isinstance(V, FunctionSpace) or V.shape or not V.parts[0].element.is_continuous:
        raise InputError("elliptic needs a continuous scalar FunctionSpace; write the form of a vector problem in UFL")
    u, v, dim = ufl.TrialFunction(V), ufl.TestFunction(V), V.mesh.dim
    b = V.expression(0 if convection is None else convection, "convection", (dim,))
    volume = volume_weight(V, axisymmetric)
    a, weights, L = [], [], []
    for region, (mu, sigma, f) in by_region(V, diffusion=diffusion, reaction=reaction, source=source).items():
        dx = region_measure(V, region)
        check_coefficients(V, region, mu, b, sigma, volume)
        a.append((ufl.dot(mu * ufl.grad(u), ufl.grad(v)) + (ufl.dot(b, ufl.grad(u)) + sigma * u) * v) * volume * dx)
        L.append(f * v * volume * dx)
        weights.append((v * volume, dx))
        if streamline and not isinstance(b, Zero):
            weight = _streamline_time(V, mu, b) * ufl.dot(b, ufl.grad(v)) * volume
            dx = dx(metadata={"role": Role.STREAMLINE})
            drift = b - derivative(ufl.nabla_div if mu.ufl_shape else ufl.grad, mu, (dim,))
            if axisymmetric:
                drift -= (mu * ufl.Identity(dim))[0, :] / radius(V)
            hessian = ufl.grad(ufl.grad(u))
            spreading = ufl.inner(hessian, ufl.conj(mu)) if mu.ufl_shape else mu * ufl.tr(hessian)
            a.append((ufl.dot(drift, ufl.grad(u)) + sigma * u - (spreading if V.degree > 1 else 0)) * weight * dx)
            L.append(f * weight * dx)
            weights.append((weight, dx))
    if skew and not isinstance(b, Zero):
        # Half the divergence theorem for b u v turns (b·∇u) v into ½ (b·∇u) v - ½ (b·∇v) u - ½ (∇·b) u v.
        dx, ds = (ufl.Measure(kind, V.ufl_domain(), metadata={"role": Role.SKEW}) for kind in ("dx", "ds"))
        flow, normal = b * volume, ufl.FacetNormal(V.ufl_domain())
        a.append(-0.5 * ufl.div(flow * u * v) * dx + 0.5 * ufl.dot(flow, normal) * u * v * ds)
    for where, g in (neumann or {}).items():
        L.append(V.expression(g, "the Neumann data", ()) * v * volume * load_measure(V, where, axisymmetric))
    for where, pair in (robin or {}).items():
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"a Robin condition is a pair (alpha, g), not {pair!r:.80}")
        alpha, g, ds = *(V.expression(data, "the Robin data", ()) for data in pair), boundary_measure(V, where)
        a.append(alpha * u * v * volume * ds)
        L.append(g * v * volume * ds)
    return EllipticEquation(joined(a), joined(L), weights)


def derivative(operator: Any, expression: Expr, shape: tuple[int, ...]) -> Expr:
    """`operator(expression)`, of this shape. UFL refuses to differentiate what is on no mesh, and so constant."""
    return operator(expression) if ufl.domain.extract_domains(expression) else ufl.zero(*shape)


def _streamline_time(V: FunctionSpace, mu: Expr, b: Expr) -> Expr:
    """SUPG's τ: h / (2 |b|) where convection dominates and h² / (12 μ) where it does not, as is best in 1D."""
    h = ufl.CellDiameter(V.ufl_domain()) / (np.sqrt(V.mesh.dim) * V.degree)
    scale = ufl.tr(mu) / V.mesh.dim if mu.ufl_shape else mu
    # The second derivatives of a polynomial grow with the square of its degree, and must not outweigh the diffusion.
    return 1 / ufl.sqrt(4 * ufl.dot(b, b) / h**2 + (12 * V.degree * scale / h**2) ** 2)
