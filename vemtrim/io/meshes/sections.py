"""Some cells of a dataset as a dataset of their own, a *section*, and sections put together again.

A section has boundary edges only where the whole has. Its state tells the number that each point has in the whole.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.mesh import Mesh
from vemtrim.mesh.dataset import Dataset
from vemtrim.mesh.planar.edge_curves import EdgeCurves
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.planar.tessellation import Tessellation
from vemtrim.support.arrays import Bools, Floats, Ints, edge_keys, offsets_of

POINT_NUMBERS = "point_numbers"
_BY_CELL = ("parent", "kind", "aspect_ratio", "region")


def section_of(dataset: Dataset, chosen: Bools, point_numbers: Ints) -> Dataset:
    """The chosen cells, with the values on them. The degrees of freedom are left out."""
    mesh, used = mesh_section(dataset.mesh, chosen)
    tiles, drawn = (None, used) if dataset.degree == 1 else _tile_section(dataset.tessellation, chosen)
    return Dataset(
        mesh,
        {name: values[drawn] for name, values in dataset.point_data.items()},
        {name: values[chosen] for name, values in dataset.cell_data.items()},
        dataset.time,
        dataset.degree,
        {POINT_NUMBERS: point_numbers[used]},
        stored_tessellation=tiles,
    )


def join_sections(sections: Sequence[Dataset]) -> Dataset:
    numbers = [section.state[POINT_NUMBERS].astype(np.int64) for section in sections]
    distinct, firsts = np.unique(np.concatenate(numbers), return_index=True)
    mesh = _joined_mesh([section.mesh for section in sections], numbers, firsts)
    # Only a closed boundary leaves each of its points as often as it arrives there.
    if distinct[-1] + 1 != len(distinct) or not np.array_equal(*np.sort(mesh.boundary_edges.T)):
        raise InputError("its parts do not make up a whole mesh")
    first, is_tiled = sections[0], sections[0].degree > 1
    point_data = _stacked([section.point_data for section in sections])
    return Dataset(
        mesh,
        point_data if is_tiled else {name: values[firsts] for name, values in point_data.items()},
        _stacked([section.cell_data for section in sections]),
        first.time,
        first.degree,
        stored_tessellation=_joined_tiles(sections) if is_tiled else None,
    )


def mesh_section(mesh: Mesh, chosen: Bools) -> tuple[Mesh, Bools]:
    """The chosen cells as a mesh, and marks on the points that it has kept."""
    cells = mesh.cells.select(chosen)
    used, number = _in_use(cells, len(mesh.points))
    curves, on_boundary = _curves_of(mesh), chosen[mesh.boundary_cells]
    is_side = _side_test(cells, np.vstack([curves.edges, curves.piece_edges, *mesh.named_edges.values()]))
    is_arc, is_piece = is_side(curves.edges), is_side(curves.piece_edges)
    curves = EdgeCurves(
        curves.edges[is_arc], curves.bulges[is_arc], curves.piece_edges[is_piece], curves.pieces[is_piece]
    )
    section = Mesh(
        points=mesh.points[used],
        cells=cells.renumbered(number),
        **{name: getattr(mesh, name)[chosen] for name in _BY_CELL},
        boundary_edges=number[mesh.boundary_edges[on_boundary]],
        boundary_cells=(np.cumsum(chosen) - 1)[mesh.boundary_cells[on_boundary]],
        boundary_gaps=mesh.boundary_gaps[on_boundary],
        curves=curves.renumbered(number),
        named_edges={name: number[edges[is_side(edges)]] for name, edges in mesh.named_edges.items()},
        region_tags=mesh.region_tags,
        grid=mesh.grid,
        geometry_area=mesh.geometry_area,
        warnings=mesh.warnings,
    )
    return section, used


def _side_test(cells: Polygons, candidates: Ints) -> Callable[[Ints], Bools]:
    """A function that marks, among any of the `candidates` (n, 2), the sides of the cells."""
    is_start = np.bincount(candidates[:, 0], minlength=cells.nodes.max() + 1) > 0
    sides = edge_keys(cells.take(cells.touching(is_start)).sides())
    return lambda edges: np.isin(edge_keys(edges), sides)


def _tile_section(tessellation: Tessellation | None, chosen: Bools) -> tuple[Tessellation, Bools]:
    assert tessellation
    shown = chosen[tessellation.tile_to_source]
    tiles = tessellation.tiles.select(shown)
    used, number = _in_use(tiles, len(tessellation.points))
    section = Tessellation(
        tessellation.points[used],
        tessellation.point_to_cell[used],
        tiles.renumbered(number),
        (np.cumsum(chosen) - 1)[tessellation.tile_to_source[shown]],
        number[tessellation.boundary_edges[used[tessellation.boundary_edges[:, 0]]]],
    )
    return section, used


def _in_use(polygons: Polygons, count: int) -> tuple[Bools, Ints]:
    """Marks on the points that the polygons have, and the place of each among those."""
    used = np.zeros(count, bool)
    used[polygons.nodes] = True
    return used, np.cumsum(used, dtype=np.int32) - 1


def _joined_mesh(meshes: Sequence[Mesh], numbers: Sequence[Ints], firsts: Ints) -> Mesh:
    """`firsts` tells where each point of the whole is among those of all meshes in a row."""
    starts = offsets_of(np.array([len(mesh.cells) for mesh in meshes]))
    curves = [_curves_of(mesh).renumbered(number) for mesh, number in zip(meshes, numbers)]
    named = [{name: number[edges] for name, edges in mesh.named_edges.items()} for mesh, number in zip(meshes, numbers)]
    return replace(
        meshes[0],
        points=np.vstack([mesh.points for mesh in meshes])[firsts],
        cells=Polygons.join([mesh.cells.renumbered(number) for mesh, number in zip(meshes, numbers)]),
        **_stacked([{name: getattr(mesh, name) for name in (*_BY_CELL, "boundary_gaps")} for mesh in meshes]),
        boundary_edges=np.vstack([number[mesh.boundary_edges] for mesh, number in zip(meshes, numbers)]),
        boundary_cells=np.concatenate([mesh.boundary_cells + start for mesh, start in zip(meshes, starts)]),
        curves=_joined_curves(curves),
        named_edges={name: edges[_firsts(edges)] for name, edges in _stacked(named).items()},
    )


def _joined_curves(curves: Sequence[EdgeCurves]) -> EdgeCurves:
    """An edge between two sections is in both, and is taken from the first."""
    both = EdgeCurves(**_stacked([vars(some) for some in curves]))
    section = np.repeat(np.arange(len(curves)), [len(some.pieces) for some in curves])
    _, first, edge = np.unique(edge_keys(both.piece_edges), return_index=True, return_inverse=True)
    arcs, pieces = _firsts(both.edges), section == section[first][edge]
    return EdgeCurves(both.edges[arcs], both.bulges[arcs], both.piece_edges[pieces], both.pieces[pieces])


def _firsts(edges: Ints) -> Ints:
    return np.sort(np.unique(edge_keys(edges), return_index=True)[1])


def _joined_tiles(sections: Sequence[Dataset]) -> Tessellation:
    points = cells = curved_cells = 0
    shifted, tiles = [], []
    for section in sections:
        own = section.stored_tessellation
        assert own
        tiles.append(Polygons(own.tiles.offsets, own.tiles.nodes + points))
        shifted.append(
            {
                "points": own.points,
                "point_to_cell": own.point_to_cell + curved_cells,
                "tile_to_source": own.tile_to_source + cells,
                "boundary_edges": own.boundary_edges + points,
            }
        )
        points, cells = points + len(own.points), cells + len(section.mesh.cells)
        curved_cells += own.point_to_cell.max(initial=-1) + 1
    return Tessellation(tiles=Polygons.join(tiles), **_stacked(shifted))


def _curves_of(mesh: Mesh) -> EdgeCurves:
    return EdgeCurves() if mesh.curves is None else mesh.curves


def _stacked(tables: Sequence[Mapping[str, Floats]]) -> dict[str, Any]:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
