"""The polygon mesh: all that a solve needs to know about a domain."""

import itertools
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np

from vemtrim.exceptions import Notice
from vemtrim.mesh.grid import Grid
from vemtrim.mesh.kinds import Kind
from vemtrim.mesh.planar.boundary_loops import BoundaryLoops
from vemtrim.mesh.planar.edge_curves import EdgeCurves
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats, Ints, label_components, norm, read_only
from vemtrim.support.migration_hints import advising
from vemtrim.support.notebooks import Pictured

T = TypeVar("T")
_ids = itertools.count(1)


@advising
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Mesh(Pictured):
    """Counter-clockwise polygons that meet in whole edges. Get one from `trim`, `read_mesh` or a `from_…` method."""

    points: Floats  # (points, 2), all of them used
    cells: Polygons
    parent: Ints  # (cells,) the background cell that each was cut from
    kind: Ints  # (cells,) a `Kind`; with a grid, an UNCUT cell is a grid cell listed from its lower left
    aspect_ratio: Floats  # (cells,)
    region: Ints  # (cells,) a value of `region_tags`, or 0
    boundary_edges: Ints  # (edges, 2) points, with the domain on the left
    boundary_cells: Ints  # (edges,)
    boundary_gaps: Floats  # (edges,) how far the true boundary strays from each edge
    # The true shape of the edges on boundaries and interfaces. None if it is unknown, as in a file of version 1.
    curves: EdgeCurves | None = field(default_factory=EdgeCurves)
    named_edges: Mapping[str, Ints] = field(default_factory=dict)  # (n, 2) points, on the boundary or inside
    region_tags: Mapping[str, int] = field(default_factory=dict)
    grid: Grid | None = None
    geometry_area: float | None = None  # of the domain that was trimmed
    warnings: tuple[Notice, ...] = ()  # what trimming could not keep
    _id: int = field(default_factory=_ids.__next__, init=False)
    _cache: dict[Any, Any] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        for name in (item.name for item in fields(self)):
            if isinstance(value := getattr(self, name), np.ndarray):
                object.__setattr__(self, name, read_only(value))
        object.__setattr__(self, "named_edges", {name: read_only(e) for name, e in sorted(self.named_edges.items())})

    def __repr__(self) -> str:
        return f"<Mesh of {len(self.cells):,} cells and {len(self.points):,} points>"

    @property
    def boundary_tags(self) -> Mapping[str, int]:
        """For each name, the number by which `ufl.ds` knows it."""
        return MappingProxyType({name: tag for tag, name in enumerate(self.named_edges, 1)})

    @property
    def boundaries(self) -> dict[str, float]:
        """The length of each named curve."""
        return {name: float(norm(self.edge_vectors(edges)).sum()) for name, edges in self.named_edges.items()}

    @property
    def kinds(self) -> dict[str, int]:
        """How many cells there are of each kind that occurs."""
        return {Kind(code).name.lower(): int(count) for code, count in enumerate(np.bincount(self.kind)) if count}

    @cached_property
    def extent(self) -> Floats:
        """The lower left and upper right corner (2, 2) of the box around the mesh."""
        rim = self.points[self.boundary_edges[:, 0]]
        return np.array([rim.min(axis=0), rim.max(axis=0)])

    @property
    def snap(self) -> float:
        """The distance under which two points are the same."""
        return tolerances.snap_distance(self.extent)

    @property
    def cell_size(self) -> float:
        """The width of a typical cell."""
        return min(self.grid.spacing) if self.grid else float(np.sqrt(self.area / len(self.cells)))

    @property
    def area(self) -> float:
        return float(self._rim.areas.sum())

    @property
    def components(self) -> int:
        """The number of pieces that share no node."""
        return int((self._rim.areas > 0).sum())

    @property
    def holes(self) -> int:
        """The number of holes, counting one that touches another part of the boundary at a point."""
        return self._rim.enclosed - self.components

    @cached_property
    def point_to_component(self) -> Ints:
        if self.components == 1:
            return np.zeros(len(self.points), np.int8)
        return label_components(len(self.points), *self.cells.sides().T)

    def cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result of `compute`, kept for as long as the mesh lives. This is the one cache that a mesh has.

        A result that refers to the mesh makes a cycle, and delays its release until the next garbage collection.
        """
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cache": {}}

    def edge_vectors(self, edges: Ints) -> Floats:
        """From the first to the second point of `edges` (n, 2)."""
        return self.points[edges[:, 1]] - self.points[edges[:, 0]]

    @cached_property
    def _rim(self) -> BoundaryLoops:
        return BoundaryLoops(self.points, self.boundary_edges)

    def ufl_id(self) -> int:
        return self._id

    def ufl_domain(self) -> Any:
        """What lets a mesh stand wherever UFL asks for one."""
        from vemtrim.expressions import symbolic_domain

        # Not kept: a reference cycle would hold each mesh of a long run in memory until the next full collection.
        return symbolic_domain(self)

    def to_meshio(self) -> Any:
        """A `meshio.Mesh` of polygons, with the arrays of a mesh file."""
        from vemtrim.io.meshes import conversions

        return conversions.to_meshio(self)

    def to_pyvista(self) -> Any:
        """A `pyvista.UnstructuredGrid` of polygons, with the arrays of a mesh file."""
        from vemtrim.io.meshes import conversions

        return conversions.to_pyvista(self)

    @staticmethod
    def from_meshio(mesh: Any) -> "Mesh":
        """From a planar `meshio.Mesh`, which is checked and mended as by `read_mesh`."""
        from vemtrim.io.meshes import conversions

        return conversions.from_meshio(mesh)

    @staticmethod
    def from_pyvista(data: Any) -> "Mesh":
        """From a planar pyvista or VTK data set, which is checked and mended as by `read_mesh`."""
        from vemtrim.io.meshes import conversions

        return conversions.from_pyvista(data)
