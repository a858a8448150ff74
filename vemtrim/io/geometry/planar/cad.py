"""The planar domain of a .geo, STEP, BREP or IGES file: its surfaces, the face of a flat solid, or its curves."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from vemtrim.exceptions import InputError, place, warn
from vemtrim.geometry import Curves, Domain, Drawing, Face
from vemtrim.io.geometry.cad.exchange_files import millimetres_per_unit
from vemtrim.io.geometry.cad.gmsh_process import Gmsh, opened
from vemtrim.io.geometry.cad.model import CadModel, PhysicalGroup, model_in
from vemtrim.io.geometry.planar.linework.loop_nesting import closed_strokes
from vemtrim.io.geometry.planar.linework.planar_graph import stray_points
from vemtrim.io.geometry.planar.linework.sketch import Sketch
from vemtrim.io.geometry.planar.plates import NoPlateError, SurfaceSamples, classify_plate
from vemtrim.io.geometry.planar.projection import is_planar, plane_axes, project_strokes
from vemtrim.io.geometry.strokes import Stroke
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats, Ints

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
    with opened(path, trust, timeout, _as_numbers(parameters or {})) as (gmsh, _):
        model = _face_if_solid(model_in(gmsh, scale / millimetres_per_unit(path)), gmsh)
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


def _as_numbers(parameters: Mapping[str, float]) -> dict[str, float]:
    for name, value in parameters.items():
        if not math.isfinite(value):
            raise InputError(f"the parameter '{name}' must be a finite number, not {value}")
    return {name: float(value) for name, value in parameters.items()}


def _plane_curves(model: CadModel) -> dict[int, Curves]:
    """The curves in the plane of the model, with their names."""
    names = defaultdict[int, set[str]](set)
    for group in model.groups_of(1):
        for tag in group.members:
            names[tag].add(group.name)
    strokes = {tag: stroke.named(names[tag]) for tag, stroke in model.curves.items()}
    if model.surfaces:
        strokes = _without_construction_curves(strokes, set(_uses(model)))
    return dict(zip(strokes, project_strokes(list(strokes.values()), list(model.inner_points.values()))))


def _uses(model: CadModel) -> Counter[int]:
    """For each curve, the number of surfaces that it bounds."""
    return Counter(tag for surface in model.surfaces.values() for tag in surface.boundary)


def _drawing(model: CadModel, curves: Mapping[int, Curves], path: Path) -> Drawing:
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


def _without_construction_curves(strokes: dict[int, Stroke], bounding: set[int]) -> dict[int, Stroke]:
    """Drop construction curves, such as an axis: unnamed ones that bound no surface and leave the surfaces' plane."""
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


def _regions(model: CadModel, path: Path) -> dict[int, str]:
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


def _face_if_solid(model: CadModel, gmsh: Gmsh) -> CadModel:
    """Reduce a flat solid to one of its faces. A model that is no solid is returned as it is; other solids raise.

    The face's curves are also named after the walls that stand on them, and its regions after the volumes.
    """
    if not model.surfaces:
        return model
    points, point_to_surface = _stacked([model.points_on(tag) for tag in model.surfaces])
    if not model.volumes and is_planar(points):
        return model
    normals = gmsh.call("normals")
    try:
        plate = classify_plate(
            SurfaceSamples(points, point_to_surface, *_stacked([normals[tag] for tag in model.surfaces]))
        )
    except NoPlateError as reason:
        # IGES files commonly hold the skin of a solid only. What is no plate then is just a drawing that is not planar.
        if not model.volumes:
            return model
        low, high = place(points.min(axis=0).round(9)), place(points.max(axis=0).round(9))
        raise InputError(
            f"this is a 3D model, with a solid from {low} to {high}, and no flat plate: {reason}; "
            "export one planar face or a section"
        ) from None
    tags = np.array(list(model.surfaces))
    face = max(tags[plate.bottom].tolist(), tags[plate.top].tolist(), key=lambda side: _count_names(model, side))
    return _face_of(model, face, tags[plate.walls].tolist())


def _stacked(parts: list[Floats]) -> tuple[Floats, Ints]:
    """The rows of all the parts, and the part of each."""
    return np.vstack(parts), np.repeat(np.arange(len(parts)), [len(part) for part in parts])


def _count_names(model: CadModel, surfaces: Collection[int]) -> int:
    """How many physical groups have a part in these surfaces or their curves."""
    tags = {1: _curves_of(model, surfaces), 2: set(surfaces)}
    return sum(bool(tags.get(group.dimension, set()).intersection(group.members)) for group in model.groups)


def _curves_of(model: CadModel, surfaces: Iterable[int]) -> set[int]:
    return {curve for tag in surfaces for curve in model.surfaces[tag].boundary}


def _face_of(model: CadModel, face: list[int], walls: list[int]) -> CadModel:
    """The model of the surfaces `face` alone, with the physical groups of walls and volumes one dimension lower."""
    curves = _curves_of(model, face)
    surfaces = {tag: model.surfaces[tag] for tag in face}
    for volume in model.volumes.values():
        for tag in surfaces.keys() & volume.boundary:
            surfaces[tag] = replace(volume, boundary=surfaces[tag].boundary)

    def feet(group: PhysicalGroup) -> set[int]:
        return _curves_of(model, set(walls).intersection(group.members)) & curves

    def faces(group: PhysicalGroup) -> set[int]:
        return {tag for volume in group.members for tag in model.volumes[volume].boundary} & surfaces.keys()

    lines = [(group.name, curves.intersection(group.members)) for group in model.groups_of(1)]
    lines += [(group.name, feet(group)) for group in model.groups_of(2)]
    regions = [(group.name, faces(group)) for group in model.groups_of(3)]
    regions = regions or [(group.name, surfaces.keys() & group.members) for group in model.groups_of(2)]
    named = [(1, *line) for line in lines] + [(2, *region) for region in regions]
    return replace(
        model,
        curves={tag: stroke for tag, stroke in model.curves.items() if tag in curves},
        surfaces=surfaces,
        volumes={},
        groups=[PhysicalGroup(dimension, name, sorted(members)) for dimension, name, members in named if members],
        inner_points={tag: model.inner_points[tag] for tag in face},
    )
