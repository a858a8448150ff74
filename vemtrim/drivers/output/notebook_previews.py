"""The picture that a notebook shows of a domain, a mesh or a function."""

import logging

from vemtrim.drivers.output.datasets import DatasetBuilder
from vemtrim.geometry import Domain
from vemtrim.mesh import Mesh
from vemtrim.mesh.dataset import Dataset
from vemtrim.plotting import Diagram, outline_diagram, to_png
from vemtrim.spaces.function import Function

# Nobody has asked for this picture, so it may take a few seconds at most. `plot` has no such limit.
MOST_ARCS = 20_000
MOST_CELLS = 500_000  # a cell of degree k counts k² times, and a polyhedron ten times as much as a polygon
MOST_LABELS = 60  # with more names, only the curves are drawn

_log = logging.getLogger(__name__)


def preview(what: object) -> bytes | None:
    """The contents of a PNG file, or None for what is too large or cannot be drawn."""
    try:
        match what:
            case Domain():
                return _domain_picture(what)
            case Mesh():
                return _mesh_picture(what)
            case Function():
                return _function_picture(what)
    except Exception:
        # Looking at a value must not fail. Whatever is wrong with it is reported where it is used.
        _log.debug("no picture of a %s", type(what).__name__, exc_info=True)
    return None


def _domain_picture(domain: Domain) -> bytes | None:
    if domain.dim == 3:
        return to_png(domain)
    outline = domain.outline()
    if len(outline.curves) > MOST_ARCS:
        return None
    diagram = outline_diagram(outline)
    is_crowded = len(diagram.sides) + len(diagram.areas) > MOST_LABELS
    return to_png(Diagram(diagram.segments) if is_crowded else diagram)


def _cost(mesh: Mesh, degree: int) -> int:
    return len(mesh.cells) * degree**2 * (10 if mesh.dim == 3 else 1)


def _mesh_picture(mesh: Mesh) -> bytes | None:
    return to_png(Dataset(mesh)) if _cost(mesh, 1) <= MOST_CELLS else None


def _function_picture(function: Function) -> bytes | None:
    """What `plot` shows by default. The error is not estimated, because that picture does not show it."""
    builder = DatasetBuilder.holding(function.mesh, function)
    if _cost(function.mesh, builder.degree) > MOST_CELLS:
        return None
    builder.add_solution(function, estimated=None, exact=None, measured=None)
    return to_png(builder.dataset())
