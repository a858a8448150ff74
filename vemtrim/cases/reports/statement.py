"""A case as it was understood: its materials, its conditions with the sizes of their sides, and what it asks for."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from vemtrim.cases.input.case import FIELDS, Case
from vemtrim.cases.physics.dispatch import heat_case, is_elastic, side_conditions
from vemtrim.cases.physics.elasticity import pin_name
from vemtrim.cases.physics.problem_data import NOTHING, is_given, is_hidden, regions_with_cells
from vemtrim.cases.physics.side_conditions import acting_facets, uncovered
from vemtrim.mesh.contacts import face_name
from vemtrim.mesh.facets import FacetSet
from vemtrim.mesh.intervals import Intervals
from vemtrim.mesh.window import in_owned_box
from vemtrim.spaces.space import FunctionSpace

_OF_DIFFUSION = ("diffusion", "convection", "reaction", "source", "capacity")
_OF_ELASTICITY = (
    "young",
    "poisson",
    "density",
    "expansion",
    "temperature-change",
    "reference-temperature",
    "body-force",
)


def state_problem(case: Case, V: FunctionSpace, total: Callable[[float], float] = float) -> dict[str, Any]:
    """The JSON key `problem`. `total` sums an amount over all processes; then this is collective."""
    heat = heat_case(case)
    parts = [(heat, V.sub(0).collapse()), (case, V)] if heat else [(case, V)]
    return {
        "model": ", then ".join(_model(own, V.mesh.dim) for own, _ in parts),
        "materials": [
            {"region": region, "values": {key: text for own, _ in parts for key, text in _values(own, region).items()}}
            for region in regions_with_cells(V)
        ],
        "conditions": [row for own, space in parts if not own.effective for row in _conditions(own, space, total)],
        "sides": {name: total(_size(V, V.cell_set.mesh.named_facets(name))) for name in V.mesh.facet_names},
        "probes": [list(point) for point in case.probe],
        "integrands": list(case.integrate),
        "largest": list(case.largest),
    }


def _model(case: Case, dim: int) -> str:
    physics = "elasticity" if is_elastic(case) else "diffusion"
    if case.axisymmetric:
        return f"axisymmetric {physics}"
    model = f"{physics} in plane {case.plane or 'stress'}" if is_elastic(case) and dim == 2 else physics
    return model if case.thickness is None else f"{model} with a thickness of {case.thickness:g}"


def _values(case: Case, region: str | None) -> dict[str, str]:
    """The formulas of the coefficients in a region. Those that are zero by default everywhere are left out."""
    own = {key: value for name, key, value in case.in_ if name == region}
    values = {}
    for key in _OF_ELASTICITY if is_elastic(case) else _OF_DIFFUSION:
        value = own.get(key, getattr(case, FIELDS[key]))
        if value is None and case.exact and key in ("source", "body-force"):
            values[key] = "from the exact solution"
        elif key == "diffusion" or is_given(case, key):
            values[key] = f"[{', '.join(value)}]" if isinstance(value, tuple) else str(value or 0)
    return values


def _conditions(case: Case, V: FunctionSpace, total: Callable[[float], float]) -> list[dict[str, Any]]:
    """Each condition with the size of the part of its side on which it acts; last, the sides that have none."""
    conditions, mesh, dim = side_conditions(case, V), V.cell_set.mesh, V.mesh.dim
    rows: list[tuple[str, str, Any, float | None]] = []
    for index, own in enumerate(conditions):
        if own.is_on_line:
            rows.append((own.kind, own.where, own.data, None))
        elif (size := total(_size(V, acting_facets(conditions, index)))) or not own.is_implied:
            rows.append((own.kind, own.where, own.data, size))
    for *pair, h in case.contact:
        rows.append(("contact", face_name(*pair), (h,), _size(V, mesh.named_facets(face_name(*pair)))))
    rows += [("pin", pin_name(pin[:dim]), pin[dim:], None) for pin in case.pin]
    rest = uncovered(conditions, mesh.boundary_facets[~is_hidden(case, mesh)])
    if size := total(_size(V, replace(mesh.boundary_facets, exact=rest[rest.shares > NOTHING]))):
        rows.append(("free" if is_elastic(case) else "insulated", "", (), size))
    return [{"kind": kind, "where": where, "values": list(data), "size": size} for kind, where, data, size in rows]


def _size(V: FunctionSpace, facets: FacetSet) -> float:
    """The size of the portions and of the inner facets that this process owns, as the elements see them."""
    boundary, inner, size = facets.mesh.boundary_facets, facets[~facets.is_on_boundary], 0.0
    for some, portions in (boundary, facets.portions), (inner, Intervals.whole(np.arange(len(inner)))):
        owned = portions[in_owned_box(some.mesh, some[portions.facets].centers)] if len(portions) else portions
        if len(owned):
            size += sum(rule.weights.sum() for rule in V.cell_set.facet_rules(some, 2, V.degree, portions=owned))
    return float(size)
