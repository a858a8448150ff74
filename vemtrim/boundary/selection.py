"""Choosing parts of the boundary, and named lines inside."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from vemtrim.exceptions import InputError, Notice, unknown_name
from vemtrim.mesh import Mesh
from vemtrim.mesh.cell_set import CellSet
from vemtrim.mesh.planar.intervals import Intervals, covered
from vemtrim.mesh.planar.nearest_side import pick_nearest
from vemtrim.mesh.planar.point_location import cells_on_left
from vemtrim.mesh.planar.predicates import choose_by_condition
from vemtrim.mesh.window import anywhere
from vemtrim.support.arrays import Bools, Ints, edge_keys


@dataclass(frozen=True, eq=False)
class Edges:
    """A part of a mesh's boundary, or of its inner lines.

    A value can be fixed on whole edges only, but a load acts on just the part of an edge where its condition holds.
    """

    mesh: Mesh
    pairs: Ints  # (n, 2) whole edges, by their points
    exact: Intervals | None = None  # of the boundary's edges, if these are not just the pairs
    doubts: tuple[Notice, ...] = ()  # what the condition seems to mean and cannot

    @cached_property
    def on_boundary(self) -> Bools:
        """Marks the pairs among the mesh's boundary edges."""
        return np.isin(edge_keys(self.mesh.boundary_edges), edge_keys(self.pairs))

    @cached_property
    def meets_boundary(self) -> bool:
        return anywhere(self.mesh, len(self.stretches))

    @property
    def stretches(self) -> Intervals:
        """Of the mesh's boundary edges."""
        return Intervals.whole(np.flatnonzero(self.on_boundary)) if self.exact is None else self.exact


# A name, "side(x, y)" or "loop(x, y)" for what is nearest to a point, a condition on x and y (text, UFL or a vectorised
# function), several of those, or None for the whole boundary.
Where: TypeAlias = str | int | Callable[..., Any] | Edges | Iterable[Any] | None


def select_edges(cell_set: CellSet, on: Where, time: float = 0.0) -> Edges:
    """The edges that `on` stands for. The name of a region stands for its interfaces with other regions."""
    mesh = cell_set.mesh
    if isinstance(on, Edges):
        if on.mesh is not mesh:
            raise InputError("these edges were chosen for another space")
        return on
    if isinstance(on, str) and on in mesh.named_edges:
        return Edges(mesh, mesh.named_edges[on])
    if on is None or (isinstance(on, str) and on in ("all", "on_boundary")):
        return Edges(mesh, mesh.boundary_edges)
    if isinstance(on, int | np.integer):
        return Edges(mesh, mesh.named_edges[name_of_tag(mesh, on)])
    if isinstance(on, str) and on in mesh.region_tags:
        interface = _interface(mesh, mesh.region_tags[on])
        if anywhere(mesh, len(interface)):
            return Edges(mesh, interface)
    if isinstance(on, list | tuple | set | frozenset) and on:
        parts = [select_edges(cell_set, part, time) for part in on]
        pairs, doubts = np.vstack([part.pairs for part in parts]), sum((part.doubts for part in parts), ())
        return Edges(mesh, pairs, covered([(part.stretches, 1) for part in parts]), doubts)
    if isinstance(on, str) and (picked := pick_nearest(cell_set, on)) is not None:
        return Edges(mesh, mesh.boundary_edges[picked])
    if not callable(on) and not (isinstance(on, str) and set(on) & set("<>=")):
        others = "all", "side(X, Y)", "loop(X, Y)", "or a condition such as 'x < 0.5'"
        raise unknown_name("boundary", on, [*mesh.named_edges, *others])
    rounded, exact, doubts = choose_by_condition(cell_set, on, time)
    return Edges(mesh, mesh.boundary_edges[rounded], exact, doubts)


def name_of_tag(mesh: Mesh, tag: object) -> str:
    """The name for which `ufl.ds(tag)` stands. The name itself is a tag too."""
    for name, number in mesh.boundary_tags.items():
        if tag in (name, number):
            return name
    raise unknown_name("boundary", tag, [f"{name} ({number})" for name, number in mesh.boundary_tags.items()])


def _interface(mesh: Mesh, region: int) -> Ints:
    """The edges between a region, which is on their left, and the others."""
    cells = mesh.cells.take(np.flatnonzero(mesh.region == region))
    outer = cells.sides()[cells.twins() < 0]
    return outer[cells_on_left(mesh, outer[:, ::-1]) >= 0]
