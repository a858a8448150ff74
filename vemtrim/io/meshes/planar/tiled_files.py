"""Files of degree 2 and more: their cells are the tiles of a tessellation, and the mesh is in the field data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from vemtrim.io.meshes.native.field_data import (
    checksums,
    concatenated,
    from_field_data,
    pack_arrays,
    to_field_data,
    unpack_arrays,
)
from vemtrim.io.meshes.raw_mesh import Elements, RawMesh
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.planar.tessellation import Tessellation
from vemtrim.support.arrays import Floats, Ints

# Per tile: the curved cell that it is part of, and the mesh's cell whose values it shows.
TILE_ARRAYS = ("curved_cell", "mesh_cell")
_CHECKED = ("degree", "tile_boundary", "mesh_points", "mesh_connectivity", "mesh_offsets")
# The mesh's cells that no tile shows, because they were agglomerated with a larger one.
_HIDDEN = "hidden"


@dataclass(frozen=True, eq=False)
class UntiledFile:
    """The contents of a file, with the mesh in place of any tiles. The point data still belongs to the tiles."""

    raw: RawMesh
    degree: int = 1
    tessellation: Tessellation | None = None


def tile(untiled: Elements, tessellation: Tessellation, degree: int) -> Elements:
    """Replace a mesh's cells by tiles, and move the mesh to the field data. The point data must be the tiles' own."""
    tiles, shown = _with_int32(tessellation.tiles), tessellation.tile_to_source
    hidden = np.bincount(shown, minlength=len(untiled.nodes)) == 0
    tile_data = {"curved_cell": tessellation.tile_to_cell.astype(np.int32), "mesh_cell": shown.astype(np.int32)}
    arrays = {
        "degree": np.array([degree], np.int32),
        "tile_boundary": tessellation.boundary_edges,
        "mesh_points": untiled.points[:, :2],
        "mesh_connectivity": untiled.nodes.nodes,
        "mesh_offsets": untiled.nodes.offsets,
        **pack_arrays(_HIDDEN, {name: values[hidden] for name, values in untiled.cell_data.items()}),
    }
    arrays["tile_checksums"] = _checksums(tessellation.points, tiles, tile_data, arrays)
    return replace(
        untiled,
        points=np.pad(tessellation.points, [(0, 0), (0, 1)]),
        nodes=tiles,
        vertices=tiles.sizes,
        cell_data={name: values[shown] for name, values in untiled.cell_data.items()} | tile_data,
        field_data={**untiled.field_data, **to_field_data(arrays)},
    )


def untile(raw: RawMesh) -> UntiledFile | None:
    """Recover the mesh of a tiled file. None if there are no tiles, or if another program has changed them."""
    arrays = from_field_data(raw.field_data)
    stored = arrays.get("tile_checksums")
    if stored is None or not np.array_equal(stored, _checksums(raw.points, raw.cells, raw.cell_data, arrays)):
        return None
    point_to_cell = np.empty(len(raw.points), int)
    point_to_cell[raw.cells.nodes] = np.repeat(raw.cell_data["curved_cell"], raw.cells.sizes)
    shown = raw.cell_data["mesh_cell"].astype(int)
    tiles = Polygons(raw.cells.offsets, raw.cells.nodes.astype(int))
    tessellation = Tessellation(raw.points, point_to_cell, tiles, shown, arrays["tile_boundary"].reshape(-1, 2))

    cells = Polygons(arrays["mesh_offsets"], arrays["mesh_connectivity"])
    cell_to_tile = np.full(len(cells), -1)
    cell_to_tile[shown] = np.arange(len(shown))
    hidden_rows = unpack_arrays(_HIDDEN, arrays)
    cell_data = {
        name: _per_cell(values, cell_to_tile, hidden_rows.get(name))
        for name, values in raw.cell_data.items()
        if name not in TILE_ARRAYS
    }
    points = arrays["mesh_points"].reshape(-1, 2)
    mesh = Elements(points=points, nodes=cells, vertices=cells.sizes, cell_data=cell_data, field_data=raw.field_data)
    return UntiledFile(replace(mesh.planar(), point_data=raw.point_data), int(arrays["degree"][0]), tessellation)


def _per_cell(per_tile: Floats, cell_to_tile: Ints, hidden_rows: Floats | None) -> Floats:
    """An array per tile as one per cell. Hidden cells get NaN in an array that another program has added."""
    values = per_tile[cell_to_tile] if hidden_rows is not None else per_tile[cell_to_tile].astype(float)
    values[cell_to_tile < 0] = np.nan if hidden_rows is None else hidden_rows
    return values


def _with_int32(tiles: Polygons) -> Polygons:
    """The tiles with 32-bit point numbers, because their list is a good part of the file."""
    return Polygons(tiles.offsets, tiles.nodes.astype(np.int32))


def _checksums(points: Floats, tiles: Polygons, tile_data: Mapping[str, Floats], arrays: Mapping[str, Floats]) -> Ints:
    indices = [tiles.nodes, tiles.offsets[1:], *(tile_data.get(name, np.empty(0)) for name in TILE_ARRAYS)]
    coordinates = [(points[:, 0], "<f8"), (points[:, 1], "<f8")]
    return checksums([*((values, "<u4") for values in indices), *coordinates, concatenated(arrays, _CHECKED)])
