"""A model of gmsh → the domain."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from vemtrim.exceptions import InputError, place, warn
from vemtrim.geometry import Curves, Domain, Drawing, Face
from vemtrim.io.geometry.cad.exchange_files import millimetres_per_unit
from vemtrim.io.geometry.cad.gmsh_process import opened
from vemtrim.io.geometry.cad.model import Model, model_in
from vemtrim.io.geometry.cad.solids import flattened
from vemtrim.io.geometry.linework import closed_strokes, stray_points
from vemtrim.io.geometry.linework.sketch import Sketch
from vemtrim.io.geometry.plane import plane_axes
from vemtrim.io.geometry.strokes import Stroke, flatten
from vemtrim.io.other_formats import naming_other_formats
from vemtrim.support import tolerances

# What CAD programs call a face that nobody has named.
_NO_LABEL = re.compile(r"Open CASCADE .*|(Shapes|NONE|COMPOUND|SHELL|FACE|Unnamed|=>.*|\d*)", re.IGNORECASE)


def read(
    path: Path,
    trust: bool,
    timeout: float,
    parameters: Mapping[str, float] | None = None,
    heal: float | None = None,
    scale: float = 1.0,
) -> Domain | Sketch:
    """The union of the file's surfaces, the face of a flat solid or, if it has neither, what its curves enclose.

    `parameters` set the constants of a script. Those that are not among its `parameter_names` have no effect.
    `heal` is for a file of curves alone.
    """
    with naming_other_formats(path), opened(path, trust, timeout, _as_numbers(parameters or {})) as (gmsh, _):
        model = flattened(model_in(gmsh, scale / millimetres_per_unit(path)), gmsh)
        curves = _plane_curves(model)
    if model.mesh_scale not in (1, scale):
        warn(
            "geo-scaling",
            f"{path}: gmsh would scale its mesh by Mesh.ScalingFactor = {model.mesh_scale:g}, but the script's own "
            f"lengths are read; --scale {model.mesh_scale:g} gives those of gmsh's mesh",
        )
    if not model.surfaces:
        return Sketch.of_lines(list(curves.values()), path, heal)
    if heal is not None:
        raise InputError("it has surfaces, which are taken as they are: only a drawing of curves can be healed")
    return _drawing(model, curves, path)


def parameter_names(path: Path, trust: bool = False, timeout: float = 60) -> frozenset[str]:
    """The names of the constants that a script and its includes have. A file of another CAD format has none.

    This runs the script, which may compute the names of the files that it includes.
    """
    with naming_other_formats(path), opened(path, trust, timeout, {}) as (_, constants):
        return frozenset(constants)


def _as_numbers(parameters: Mapping[str, float]) -> dict[str, float]:
    for name, value in parameters.items():
        if not math.isfinite(value):
            raise InputError(f"the parameter '{name}' must be a finite number, not {value}")
    return {name: float(value) for name, value in parameters.items()}


def _plane_curves(model: Model) -> dict[int, Curves]:
    """The curves in the plane of the model, with their names."""
    names = defaultdict[int, set[str]](set)
    for group in model.groups_of(1):
        for tag in group.members:
            names[tag].add(group.name)
    strokes = {tag: stroke.named(names[tag]) for tag, stroke in model.curves.items()}
    if model.surfaces:
        strokes = _without_scaffolding(strokes, set(_uses(model)))
    return dict(zip(strokes, flatten(list(strokes.values()), list(model.inner_points.values()))))


def _uses(model: Model) -> Counter[int]:
    """How often each curve bounds a surface."""
    return Counter(tag for surface in model.surfaces.values() for tag in surface.boundary)


def _drawing(model: Model, curves: Mapping[int, Curves], path: Path) -> Drawing:
    regions, uses = _regions(model, path), _uses(model)
    faces = [
        Face(Curves.join([curves[curve] for curve in surface.boundary]), regions.get(tag))
        for tag, surface in model.surfaces.items()
    ]
    named = {tag for group in model.groups_of(1) for tag in group.members}
    # A named curve stays in the mesh even where it has the same region on both sides.
    inner = [curves[tag] for tag in curves if tag in named and (uses[tag] != 1 or len(faces) > 1)]
    drawing = Drawing(faces, inner, tolerances.GAP)
    idle = closed_strokes([curves[tag] for tag in curves if not uses[tag] and tag not in named])
    if idle and len(strays := stray_points(Curves.join(idle), Curves.join([face.curves for face in faces]))):
        warn("unused-curve", f"{path}: the closed curve through {place(strays[0])} bounds no surface, and was left out")
    return drawing


def _without_scaffolding(strokes: dict[int, Stroke], bounding: set[int]) -> dict[int, Stroke]:
    """Drop the unnamed curves that bound no surface and leave the plane of those that do, such as an axis."""
    if not bounding:
        raise InputError("the surfaces have no boundary curves")
    points = np.vstack([strokes[tag].points for tag in bounding])
    normal = np.cross(*plane_axes(points).T)
    slack = tolerances.GAP * np.linalg.norm(np.ptp(points, axis=0)) / 2
    return {
        tag: stroke
        for tag, stroke in strokes.items()
        if tag in bounding or stroke.names or np.abs((stroke.points - points[0]) @ normal).max() <= slack
    }


def _regions(model: Model, path: Path) -> dict[int, str]:
    """The region of each surface that has one: its smallest physical group, else its label, else its number."""
    surfaces = model.surfaces
    if regions := {tag: group.name for group in model.groups_of(2) for tag in group.members}:
        if (rest := surfaces.keys() - regions.keys()) and not model.saves_all:
            warn(
                "geo-unnamed-surface",
                f"{path}: surface {min(rest)} is in no physical group. gmsh would leave it out of its mesh, but it is "
                "part of this domain; name it or delete it",
            )
        return regions
    if len({surface.number for surface in surfaces.values()}) == 1:
        return {}
    labels = {tag: surface.label.rpartition("/")[2].strip() for tag, surface in surfaces.items()}
    labels_differ = len(set(labels.values())) > 1
    return {
        tag: label if labels_differ and not _NO_LABEL.fullmatch(label) else str(surfaces[tag].number)
        for tag, label in labels.items()
    }
