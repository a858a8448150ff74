"""Diffusion with convection and reaction, the paper's problem, as a UFL equation."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl
from ufl.algorithms import extract_type
from ufl.classes import Equation, Expr, Zero

from vemtrim.assembly.compiled_form import Role
from vemtrim.boundary.measures import boundary_measure
from vemtrim.exceptions import InputError
from vemtrim.expressions import Data, parse
from vemtrim.physics.axisymmetry import load_measure, radius, volume_weight
from vemtrim.physics.coefficient_checks import check_coefficients, minimum, require_positive
from vemtrim.physics.contact import contact_terms
from vemtrim.physics.regions import by_region, joined, region_measure
from vemtrim.physics.surface_losses import (
    as_pair,
    check_ambient,
    check_conductance,
    check_kelvin,
    check_radiation,
    radiated,
)
from vemtrim.spaces.function import Function
from vemtrim.spaces.space import FunctionSpace

_USES_U = re.compile(r"(?<![\w.])u\b")


@dataclass(frozen=True, eq=False)
class Nonlinearity:
    """What Newton's method needs to know of an `EllipticEquation` that depends on its `unknown`."""

    unknown: Function
    picard: ufl.Form  # the Jacobian, with the coefficients frozen
    check: Callable[[], None]  # refuses a state at which the equation makes no physical sense
    unit_source: ufl.Form | None  # a load that tests for thermal runaway, if the source depends on the unknown


class EllipticEquation(Equation):
    """`a == L` or `F == 0`, which also knows how it tests a time derivative: with the capacity, and by SUPG."""

    def __init__(
        self,
        lhs: ufl.Form,
        rhs: ufl.Form | int,
        weights: list[tuple[Expr, ufl.Measure]],
        largest_capacity: float,
        nonlinearity: Nonlinearity | None = None,
    ) -> None:
        super().__init__(lhs, rhs)
        self._weights, self.largest_capacity, self.nonlinearity = weights, largest_capacity, nonlinearity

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
    capacity: Data = 1,
    film: Mapping[Any, tuple[Data, Data]] | None = None,
    radiation: Mapping[Any, tuple[Data, Data]] | None = None,
    contact: Mapping[tuple[str, str], Data] | None = None,
    thickness: float | None = None,
    unknown: Function | None = None,
) -> EllipticEquation:
    """−∇·(μ∇u) + b·∇u + σu = f.

    diffusion, reaction, source, capacity: data, or a dict from the names of regions to data, where the key None stands
        for all other cells. μ may be a d × d tensor. The capacity is the factor of ∂ₜu in `evolve`.
    neumann: {where: g} for μ∂ₙu = g. robin: {where: (α, g)} for μ∂ₙu + αu = g. `where` is as `on` in `DirichletBC`.
    film: {where: (h, T)} loses h (u − T). radiation: {where: (ε, T)} loses εσ(u⁴ − T⁴), in SI units and kelvin.
    contact: {(region, region): h}, a conductance per area. The space must be on the mesh that is `separated` there.
    streamline: add streamline (SUPG) stabilization, for convection that dominates on the scale of a cell.
    skew: take the paper's skew-symmetric form of convection. Unlike the plain one it is not exact for constants, so
        its error grows with the distance of u from zero.
    axisymmetric: the body is the figure turned about the y axis, and fluxes are those through all of its surface.
    thickness: of a plate. Fluxes are then totals, and not per thickness.

    With radiation, or `u` in a formula for μ or f, the result is `F == 0`, for which `solve` finds a first guess.
    unknown: the function to solve for, if UFL data depends on it. Unless it is zero, it is the first guess.
    """
    if not isinstance(V, FunctionSpace) or V.shape or not V.parts[0].element.is_continuous:
        raise InputError("elliptic needs a continuous scalar FunctionSpace; write the form of a vector problem in UFL")
    u, v, dim = ufl.TrialFunction(V), ufl.TestFunction(V), V.mesh.dim
    b = V.expression(0 if convection is None else convection, "convection", (dim,))
    if unknown is not None and not (isinstance(unknown, Function) and unknown.space == V):
        raise InputError("the unknown must be a Function of the equation's own space")
    volume, state = volume_weight(V, axisymmetric, thickness), Function(V) if unknown is None else unknown
    diffusion, source = with_unknown(V, diffusion, state), with_unknown(V, source, state)
    regions = by_region(V, diffusion=diffusion, reaction=reaction, source=source, capacity=capacity)
    a, weights, L, losses, capacities = [], [], [], [], []
    for region, (mu, sigma, f, c) in regions.items():
        dx = region_measure(V, region)
        # A μ that depends on the unknown is checked once that has been found.
        check_coefficients(V, region, ufl.as_ufl(1) if state in extract_type(mu, Function) else mu, b, sigma, volume)
        require_positive(V, region, c, "the capacity")
        capacities.append(-minimum(V, region, -c, "the capacity")[0])
        a.append((ufl.dot(mu * ufl.grad(u), ufl.grad(v)) + (ufl.dot(b, ufl.grad(u)) + sigma * u) * v) * volume * dx)
        L.append(f * v * volume * dx)
        weights.append((c * v * volume, dx))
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
            weights.append((c * weight, dx))
    if skew and not isinstance(b, Zero):
        # Half the divergence theorem for b u v turns (b·∇u) v into ½ (b·∇u) v - ½ (b·∇v) u - ½ (∇·b) u v.
        dx, ds = (ufl.Measure(kind, V.ufl_domain(), metadata={"role": Role.SKEW}) for kind in ("dx", "ds"))
        flow, normal = b * volume, ufl.FacetNormal(V.ufl_domain())
        a.append(-0.5 * ufl.div(flow * u * v) * dx + 0.5 * ufl.dot(flow, normal) * u * v * ds)
    for where, g in (neumann or {}).items():
        L.append(V.expression(g, "the Neumann data", ()) * v * volume * load_measure(V, where, axisymmetric))
    for where, pair in (robin or {}).items():
        (alpha, g), ds = as_pair(V, pair, "Robin", "(alpha, g)"), boundary_measure(V, where)
        a.append(alpha * u * v * volume * ds)
        L.append(g * v * volume * ds)
    for where, pair in (film or {}).items():
        (h, ambient), ds = as_pair(V, pair, "film", "(h, T)"), boundary_measure(V, where)
        check_conductance(V, where, h, "a film coefficient")
        if radiation:
            check_ambient(V, where, ambient)
        a.append(h * u * v * volume * ds)
        L.append(h * ambient * v * volume * ds)
    for where, pair in (radiation or {}).items():
        emissivity, ambient = as_pair(V, pair, "radiation", "(emissivity, T)")
        check_radiation(V, where, emissivity, ambient)
        losses.append(radiated(state, emissivity, ambient) * v * volume * boundary_measure(V, where))
    a += contact_terms(V, contact or {}, volume)
    lhs, rhs, loss = joined(a), joined(L), joined(losses)
    if unknown is None and not any(state in form.coefficients() for form in (lhs, rhs, loss)):
        return EllipticEquation(lhs, rhs, weights, max(capacities))

    def check() -> None:
        if losses:
            check_kelvin(float(state.values.min()), "the body falls to")
        for region, (mu, sigma, *_) in regions.items():
            if state in extract_type(mu, Function):
                check_coefficients(V, region, mu, b, sigma, volume)

    F = joined([ufl.replace(lhs, {u: state}), -rhs, loss])
    picard = lhs + ufl.derivative(loss, state, u) if loss.integrals() else lhs
    unit_source = v * volume * region_measure(V, None) if state in rhs.coefficients() else None
    return EllipticEquation(F, 0, weights, max(capacities), Nonlinearity(state, picard, check, unit_source))


def nonlinearity_of(equation: object) -> Nonlinearity | None:
    return equation.nonlinearity if isinstance(equation, EllipticEquation) else None


def uses_u(data: Data) -> bool:
    """Whether it is a formula with the unknown in it."""
    return isinstance(data, str) and bool(_USES_U.search(data.partition("#")[0]))


def with_unknown(V: FunctionSpace, data: Data, u: Expr) -> Data:
    """The data, by region or not, with `u` put into those formulas that name it."""
    if isinstance(data, Mapping):
        return {region: with_unknown(V, own, u) for region, own in data.items()}
    return parse(data, V.ufl_domain(), V.clock, u=u) if uses_u(data) else data


def derivative(operator: Any, expression: Expr, shape: tuple[int, ...]) -> Expr:
    """`operator(expression)`, of this shape. UFL refuses to differentiate what is on no mesh, and so constant."""
    return operator(expression) if ufl.domain.extract_domains(expression) else ufl.zero(*shape)


def _streamline_time(V: FunctionSpace, mu: Expr, b: Expr) -> Expr:
    """SUPG's τ: h / (2 |b|) where convection dominates and h² / (12 μ) where it does not, as is best in 1D."""
    h = ufl.CellDiameter(V.ufl_domain()) / (np.sqrt(V.mesh.dim) * V.degree)
    scale = ufl.tr(mu) / V.mesh.dim if mu.ufl_shape else mu
    # The second derivatives of a polynomial grow with the square of its degree, and must not outweigh the diffusion.
    return 1 / ufl.sqrt(4 * ufl.dot(b, b) / h**2 + (12 * V.degree * scale / h**2) ** 2)
