"""The contents of a file as a dataset: as they are if vemtrim wrote them, and mended if not."""

from dataclasses import replace

import numpy as np

from vemtrim.exceptions import Notice
from vemtrim.io.meshes.encoding import CELL_ARRAYS, POINT_ARRAYS, TIME
from vemtrim.io.meshes.raw import RawMesh
from vemtrim.io.meshes.record import Record
from vemtrim.io.meshes.tiled import Untiled, untile
from vemtrim.mesh import Mesh
from vemtrim.mesh.dataset import Dataset
from vemtrim.mesh.planar.repair import Draft, label_regions, mend
from vemtrim.support.arrays import Floats, Ints


def decode(raw: RawMesh) -> Dataset:
    contents, record = open_contents(raw)
    raw = contents.raw
    # Regions come from the cells in any case, so that they can be assigned in another program.
    region, region_tags, messages = label_regions(len(raw.cells), raw.regions, record.region_tags)
    if record.is_current:
        mesh, point_data = record.mesh(region, record.region_tags | region_tags), raw.point_data
    else:
        mesh, used = _mended(raw)
        if record.exists:
            lost = ", and its curves have lost their names" if record.has_edges and not record.named_edges else ""
            text = f"the mesh was changed since vemtrim wrote it, so it counts as a foreign mesh{lost}"
            messages.append(Notice("mesh-changed", text))
        mesh = replace(mesh, region=region, region_tags=region_tags, warnings=(*messages, *mesh.warnings))
        if _has_lost_curves(raw, record):
            mesh = replace(mesh, curves=None)
        point_data = {name: values[used] for name, values in raw.point_data.items()}
        for message in mesh.warnings:
            message.issue()
    return Dataset(
        mesh,
        {name: _in_plane(values) for name, values in point_data.items() if name not in POINT_ARRAYS},
        {name: _in_plane(values) for name, values in raw.cell_data.items() if name not in CELL_ARRAYS},
        time=next(map(float, raw.field_data.get(TIME, np.empty(0)).ravel()), None),
        degree=contents.degree,
        state=record.state() if record.is_current else {},
        stored_tessellation=contents.tessellation,
    )


def open_contents(raw: RawMesh) -> tuple[Untiled, Record]:
    """The mesh that a file stands for, with those names of lines and regions that its record still vouches for."""
    contents, record = Untiled(raw), Record(raw)
    if (untiled := untile(raw)) and (mesh_record := Record(untiled.raw)).is_current:
        contents, record = untiled, mesh_record
    names = {str(tag): name for name, tag in record.region_tags.items()}
    regions = {names.get(number, number): cells for number, cells in contents.raw.regions.items()}
    named = replace(contents.raw, lines={**contents.raw.lines, **record.named_edges}, regions=regions)
    return replace(contents, raw=named), record


def _has_lost_curves(raw: RawMesh, record: Record) -> bool:
    """Whether a mesh with no current record came from vemtrim, where its edges may have stood for arcs.

    Programs that drop the field data, as meshio does, keep the cell arrays.
    """
    was_ours = record.exists or all(name in raw.cell_data for name in CELL_ARRAYS)
    return was_ours and not record.is_straight


def _mended(raw: RawMesh) -> tuple[Mesh, Ints]:
    marks = raw.point_data.get("boundary", np.empty(0))
    is_marked = marks == 1 if marks.shape == (len(raw.points),) else np.zeros(len(raw.points), bool)
    return mend(Draft(raw.points, raw.cells, raw.lines), is_marked, raw.side_nodes)


def _in_plane(values: Floats) -> Floats:
    """Vectors (n, 2) and tensors (n, 2, 2), if they have nothing out of the plane."""
    if values.shape[1:] == (3,) and not values[:, 2].any():
        return values[:, :2]
    if values.shape[1:] == (9,) and not values[:, [2, 5, 6, 7, 8]].any():
        return values.reshape(-1, 3, 3)[:, :2, :2]
    return values
