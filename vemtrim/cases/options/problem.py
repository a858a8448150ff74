"""The options for the equation and its conditions."""

from dataclasses import dataclass
from typing import Any

from vemtrim.cases.options.option import Default, Group, option
from vemtrim.cases.options.values import formula, formula_in_u, number, one_of, text

_COEFFICIENT = one_of(
    "coefficient",
    *("diffusion", "reaction", "source", "capacity", "initial"),
    *("young", "poisson", "density", "body-force", "expansion", "temperature-change"),
)


def _coefficient(value: Any) -> str:
    """As in the keys of a case file, an underscore will do for a hyphen."""
    return _COEFFICIENT(text(value).replace("_", "-"))


@dataclass(frozen=True)
class ProblemOptions:
    diffusion: str = option(
        Group.PROBLEM,
        "μ in −∇·(μ∇u) + b·∇u + σu = f; it may use u. A tensor is [[a, b], [c, d]].",
        Default("1"),
        EXPR=formula_in_u,
    )
    convection: tuple[str, ...] | None = option(Group.PROBLEM, "b. Default: 0.", EX=formula, EY=formula, EZ=formula)
    reaction: str = option(Group.PROBLEM, "σ.", Default("0"), EXPR=formula)
    source: str | None = option(
        Group.PROBLEM, "f; it may use u. Default: 0, or what --exact implies.", EXPR=formula_in_u
    )
    capacity: str = option(Group.PROBLEM, "The factor of ∂ₜu: for heat, ρc.", Default("1"), EXPR=formula)
    in_: tuple[tuple[str, str, str], ...] = option(
        Group.PROBLEM,
        "Set a coefficient, such as diffusion, source or young, in a region.",
        repeats=True,
        REGION=text,
        KEY=_coefficient,
        EXPR=formula_in_u,
    )
    dirichlet: tuple[tuple[str, str], ...] = option(
        Group.PROBLEM,
        "u = G. With no condition at all u = 0 all round; otherwise sides left out are insulated.",
        repeats=True,
        WHERE=text,
        G=formula,
    )
    neumann: tuple[tuple[str, str], ...] = option(Group.PROBLEM, "μ∂ₙu = G.", repeats=True, WHERE=text, G=formula)
    robin: tuple[tuple[str, str, str], ...] = option(
        Group.PROBLEM, "μ∂ₙu + ALPHA u = G.", repeats=True, WHERE=text, ALPHA=formula, G=formula
    )
    film: tuple[tuple[str, str, str], ...] = option(
        Group.PROBLEM, "A side loses H (u − T) to its surroundings.", repeats=True, WHERE=text, H=formula, T=formula
    )
    radiation: tuple[tuple[str, str, str], ...] = option(
        Group.PROBLEM,
        "A side radiates to surroundings at T, in SI units and kelvin.",
        repeats=True,
        WHERE=text,
        EMISSIVITY=formula,
        T=formula,
    )
    contact: tuple[tuple[str, str, str], ...] = option(
        Group.PROBLEM, "A conductance per area between two regions.", repeats=True, REGION=text, OTHER=text, H=formula
    )
    floating: tuple[str, ...] = option(
        Group.PROBLEM, "u is one unknown constant there, with no net flux.", repeats=True, WHERE=text
    )
    thickness: float | None = option(Group.PROBLEM, "Of a plate: forces and fluxes are then totals.", T=number)
    axisymmetric: bool = option(Group.PROBLEM, "The body is the figure turned about the y axis: x is the radius.")
    exact: str | None = option(
        Group.PROBLEM, "Report errors against EXPR, which also fixes the sides left out.", EXPR=formula
    )
