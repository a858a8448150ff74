"""The heat that a surface loses to its surroundings, by a film or by radiation."""

from typing import Any

import ufl
from ufl.classes import Expr

from vemtrim.boundary.selection import Where, select_facets
from vemtrim.exceptions import InputError, place, warn
from vemtrim.expressions import compile_expressions
from vemtrim.spaces.interpolation import at_shared_nodes
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.arrays import Floats

STEFAN_BOLTZMANN = 5.670374419e-8  # W / (m² K⁴)
# Colder than any weather. Below it a temperature is more likely in °C than in kelvin.
_COLD = 180.0
# Surroundings up to this temperature stand for space, or for none at all.
_SPACE = 4.0


def radiated(u: Expr, emissivity: Expr, ambient: Expr) -> Expr:
    """εσ(u⁴ − T⁴), made odd in u, so that Newton's method cannot settle on a negative root."""
    return emissivity * STEFAN_BOLTZMANN * (ufl.sign(u) * u**4 - ambient**4)


def as_pair(V: FunctionSpace, pair: Any, condition: str, names: str) -> tuple[Expr, Expr]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError(f"a {condition} condition is a pair {names}, not {pair!r:.80}")
    return V.expression(pair[0], f"the {condition} data", ()), V.expression(pair[1], f"the {condition} data", ())


def check_conductance(V: FunctionSpace, where: Where, conductance: Expr, what: str, may_vanish: bool = True) -> None:
    values, points = _on_side(V, where, conductance, what)
    if values.min(initial=0) < 0:
        raise InputError(f"{what} cannot be negative, but is {values.min():.3g} at {place(points[values.argmin()])}")
    if not (may_vanish or values.any()):
        raise InputError(f"{what} must be positive; for a gap that insulates, give a tiny one")


def check_radiation(V: FunctionSpace, where: Where, emissivity: Expr, ambient: Expr) -> None:
    values = _on_side(V, where, emissivity, "the emissivity")[0]
    if len(wrong := values[(values < 0) | (values > 1)]):
        raise InputError(f"an emissivity lies between 0 and 1, but this one is {wrong[0]:.3g}")
    check_ambient(V, where, ambient)


def check_ambient(V: FunctionSpace, where: Where, ambient: Expr) -> None:
    values = _on_side(V, where, ambient, "the temperature of the surroundings")[0]
    if len(doubtful := values[(values < 0) | (values > _SPACE)]):
        check_kelvin(doubtful.min(), "the surroundings are at")


def check_kelvin(lowest: float, subject: str) -> None:
    if lowest < 0:
        raise InputError(f"radiation needs temperatures in kelvin, and {subject} {lowest:.4g}, below absolute zero")
    if lowest < _COLD:
        warn(
            "not-kelvin",
            f"radiation needs temperatures in kelvin, and {subject} {lowest:.4g} K; if that is in °C, add 273.15 to "
            "every temperature",
        )


def _on_side(V: FunctionSpace, where: Where, expression: Expr, what: str) -> tuple[Floats, Floats]:
    """The values (n,) at the nodes (n, d) of a side."""
    element, cell_set = V.parts[0].continuous, V.cell_set
    nodes = element.facet_dofs(cell_set, select_facets(cell_set, where, V.time)).nodes
    points = element.shared_points(cell_set)[nodes]
    if not len(nodes):
        return points[:, 0], points
    return at_shared_nodes(compile_expressions(expression), element, cell_set, nodes, what)[:, 0].real, points
