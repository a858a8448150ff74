"""The problem as it was understood, as rows of a label and a text."""

from collections.abc import Mapping
from typing import Any

from vemtrim.cli.result_rows import Rows, labelled

# What each kind of condition says, with its values in their order; {all} is the vector of them.
_MEANINGS = {
    "dirichlet": "u = {0}",
    "neumann": "flux in = {0}",
    "robin": "flux in = {1} − ({0}) u",
    "film": "film {0} to {1}",
    "radiation": "emissivity {0} to {1} K",
    "contact": "contact conductance {0}",
    "force": "total force {all}",
    "moment": "total moment {all}",
    "displace": "displacement {all}",
    "pin": "displacement {all}",
    "traction": "traction {all}",
    "pressure": "pressure {0}",
}


def problem_rows(s: Mapping[str, Any]) -> Rows:
    """The rows of the key `problem` of the summary `s`, and the named sides that no condition names."""
    problem, extent = s["problem"], "length" if len(s["bounds"]) == 4 else "area"
    materials, conditions = problem["materials"], problem["conditions"]
    yield "problem", problem["model"]
    yield from labelled("materials", [_material(own, is_alone=len(materials) == 1) for own in materials])
    yield from labelled("conditions", [_condition(own, extent) for own in conditions])
    named = {own["where"] for own in conditions}
    others = [f"{name}: {extent} {size:.5g}" for name, size in problem["sides"].items() if name not in named]
    yield "other sides", ", ".join(others)


def _material(material: Mapping[str, Any], is_alone: bool) -> str:
    values = ", ".join(f"{key} {value}" for key, value in material["values"].items())
    return values if is_alone and material["region"] is None else f"{material['region'] or 'elsewhere'}: {values}"


def _condition(condition: Mapping[str, Any], extent: str) -> str:
    kind, values, size = condition["kind"], condition["values"], condition["size"]
    meaning = _MEANINGS.get(kind, kind).format(*values, all=f"({', '.join(values)})")
    text = f"{condition['where'] or 'the rest'}: {meaning}"
    if size is None:
        return text
    return f"{text}; {extent} {size:.5g}" if size else f"{text}; overridden"
