"""A drawing whose domain is not chosen yet: its enclosed areas, their names, and the domain of the picked ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from vemtrim.exceptions import place, warn, wording
from vemtrim.geometry import Curves, Domain, Drawing, Face, Fill
from vemtrim.geometry.planar.areas import UNBOUNDED, Areas
from vemtrim.geometry.planar.outline import OUTSIDE, UNNAMED
from vemtrim.geometry.planar.winding import ray_crossings
from vemtrim.io.geometry.planar.linework.dangles import refuse_broken_outline, undershoot_hint
from vemtrim.io.geometry.planar.linework.flaws import INVISIBLE_SHARE, FlawError, Flaws, report_flaws, with_healing
from vemtrim.io.geometry.planar.linework.healing import heal_network, open_strokes
from vemtrim.io.geometry.planar.linework.loop_nesting import domain_from_loops
from vemtrim.io.geometry.planar.linework.planar_graph import CurveNetwork, diagonal_of
from vemtrim.io.geometry.planar.linework.plausibility import refuse_speck, warn_of_slits
from vemtrim.support.arrays import Bools, Floats, Ints, label_components


class Pick(NamedTuple):
    """A seed point: the enclosed area that contains it becomes a region of this name."""

    name: str
    point: Floats


class EnclosedArea(NamedTuple):
    """A bounded face of the drawing's planar graph, with a point inside it."""

    name: str  # that of its region if all areas are taken; empty if it has none
    area: float
    point: Floats


@dataclass(frozen=True)
class PaintedFace:
    """A hatch or a filled shape. It is painted over the earlier ones, and over the first `covers` strokes."""

    face: Face
    covers: int = 0


@dataclass(frozen=True)
class Sketch:
    """The strokes and the painted faces of a drawing. `default` makes the domain if no area is picked."""

    default: Callable[[], Domain]
    strokes: Sequence[Curves]
    labels: Sequence[str] = ()  # for each stroke, the name that it gives to what it encloses
    make_fills: Callable[[], Sequence[PaintedFace]] = list
    heal: float | None = None
    inner_curves: Sequence[Curves] = ()
    cracks: frozenset[str] = frozenset()  # the names of the strokes and inner curves that are cuts
    cuts: Sequence[Curves] = ()  # named lines that take no part in the outline, and are to become cracks

    @staticmethod
    def of(domain: Domain) -> "Sketch":
        """The sketch of a finished domain, so that areas can be picked from any format."""
        outline = domain.outline()
        fills = [
            PaintedFace(
                Face(outline.curves[(outline.left == number) != (outline.right == number)], name, Fill.EVEN_ODD)
            )
            for number, name in enumerate(outline.region_names, UNNAMED + 1)
        ]
        is_inner = (outline.left == outline.right) & (outline.left != OUTSIDE)
        borders, inner = outline.curves[~is_inner], outline.curves[is_inner]
        return Sketch(
            lambda: domain, [borders], [""], lambda: fills, heal=0.0, inner_curves=[inner], cracks=outline.cracks
        )

    @staticmethod
    def of_lines(strokes: Sequence[Curves], path: Path, heal: float | None = None) -> "Sketch":
        """The sketch of strokes that are labelled by their own names. Named dangles become inner curves."""
        labels = [min(stroke.names[0], default="") if len(stroke) else "" for stroke in strokes]
        return Sketch(lambda: domain_from_loops(strokes, path, keep_named=True, heal=heal), strokes, labels, heal=heal)

    def enclosed_areas(self) -> list[EnclosedArea]:
        """The areas that the healed strokes enclose, the largest first."""
        network, _ = self._healed(INVISIBLE_SHARE * diagonal_of(self.strokes) if self.heal is None else self.heal)
        areas = network.areas
        if areas.count == 1:
            return []
        names = _area_names(network, self.labels, self._fills)
        order = 1 + np.argsort(-areas.sizes[1:], kind="stable")
        return list(map(EnclosedArea, names[order], areas.sizes[order].tolist(), areas.inner_points[order]))

    def pick(self, picks: Sequence[Pick], all_faces: bool, path: Path) -> Domain:
        """The picked areas as regions; with `all_faces` the others too, by the names that the drawing gives them."""

        def attempt(tolerance: float) -> tuple[Domain, CurveNetwork, Bools, list[Flaws]]:
            network, flaws = self._healed(tolerance)
            areas = network.areas
            if all_faces or areas.count == 1:
                refuse_broken_outline(network, network.is_cut_edge)
            if areas.count == 1:
                raise FlawError("the curves enclose nothing")
            names = _area_names(network, self.labels, self._fills) if all_faces else np.full(areas.count, "", object)
            chosen = (np.arange(areas.count) != UNBOUNDED) & all_faces
            picked = _picked_areas(network, picks)
            names[picked], chosen[picked] = [pick.name for pick in picks], True
            domain = Drawing(faces_of(network, chosen, names), self.inner_curves, cracks=self.cracks)
            if all_faces:
                refuse_speck(domain, [network.edges[network.is_cut_edge]] if network.is_cut_edge.any() else [])
            return domain, network, chosen, flaws

        domain, network, chosen, flaws = with_healing(attempt, self.heal, diagonal_of(self.strokes))
        report_flaws(flaws, path)
        _warn_of_free_ends(network, chosen, path)
        warn_of_slits(domain, path)
        return domain

    @cached_property
    def _network(self) -> CurveNetwork:
        return CurveNetwork.of(self.strokes)

    @cached_property
    def _fills(self) -> Sequence[PaintedFace]:
        return self.make_fills()

    def _healed(self, tolerance: float) -> tuple[CurveNetwork, list[Flaws]]:
        network, flaws = heal_network(self._network, tolerance) if tolerance else (self._network, [])
        return network.without(_hidden_edges(network, self._fills)), flaws


def faces_of(network: CurveNetwork, chosen: Bools, names: NDArray[np.object_]) -> list[Face]:
    """One face for the chosen areas of each name."""
    areas, faces = network.areas, []
    for name in sorted(set(names[chosen])):
        inside = chosen & (names == name)
        faces.append(Face(network.edges[inside[areas.left] != inside[areas.right]], name or None, Fill.EVEN_ODD))
    return faces


def _picked_areas(network: CurveNetwork, picks: Sequence[Pick]) -> Ints:
    """The area of each pick. Raises if a point is in none, or if one area is given two names."""
    picked = network.areas.at(np.reshape([pick.point for pick in picks], (-1, 2)))
    first_in: dict[int, Pick] = {}
    for pick, area in zip(picks, picked.tolist()):
        if area == UNBOUNDED:
            raise FlawError(
                f"the point {place(pick.point)} of the face '{pick.name}' is in no enclosed area "
                f"({wording(python='all_faces=True', command_line='vemtrim info --all-faces')} lists them)"
            )
        if (other := first_in.setdefault(area, pick)).name != pick.name:
            raise FlawError(
                f"the faces '{other.name}' at {place(other.point)} and '{pick.name}' at {place(pick.point)} are the "
                "same enclosed area"
            )
    return picked


def _warn_of_free_ends(network: CurveNetwork, chosen: Bools, path: Path) -> None:
    """Warn of dangles: each may be a border with a gap, or a centre line that was not meant as a border."""
    areas, middles = network.areas, network.graph.arcs.at(0.5)
    if len(unused := middles[network.is_cut_edge & chosen[areas.left]]):
        warn(
            "unused-curve",
            f"{path}: the curve through {place(unused[0])} divides no area, and was left out{undershoot_hint(network)}",
        )
    is_open = ~network.drawn_by(~open_strokes(network))
    if len(borders := middles[is_open & (chosen[areas.left] != chosen[areas.right])]):
        warn(
            "centre-line",
            f"{path}: the domain ends at the curve through {place(borders[0])}, which runs on like a centre line",
        )


def _area_names(network: CurveNetwork, labels: Sequence[str], fills: Sequence[PaintedFace]) -> NDArray[np.object_]:
    """The name of each area: that of the topmost painted face, or else the label of the strokes around it."""
    names = _enclosing_labels(network, np.array(labels, object))
    top = _topmost_faces(network.areas, fills)
    names[top >= 0] = np.array([painted.face.region or "" for painted in fills], object)[top[top >= 0]]
    return names


def _hidden_edges(network: CurveNetwork, fills: Sequence[PaintedFace]) -> Bools:
    """Mark the edges that a later face has painted over."""
    if not any(painted.covers for painted in fills):
        return np.zeros(len(network), bool)
    areas, incidence = network.areas, network.incidence
    top = _topmost_faces(areas, fills)
    covers = np.array([*(painted.covers for painted in fills), 0])[top]
    last_stroke = np.maximum.reduceat(incidence.indices, incidence.indptr[:-1])
    return (top[areas.left] == top[areas.right]) & (last_stroke < covers[areas.left])


def _topmost_faces(areas: Areas, fills: Sequence[PaintedFace]) -> Ints:
    """The index of the last painted face over each area, or -1."""
    top = np.full(areas.count, -1)
    if not fills or areas.count == 1:
        return top
    arcs = Curves.join([painted.face.curves for painted in fills]).arcs
    fill_of = np.repeat(np.arange(len(fills)), [len(painted.face.curves) for painted in fills])
    arcs, fill_of = arcs[arcs.lengths > 0], fill_of[arcs.lengths > 0]
    arc_in_fill = csr_array((np.ones(len(arcs)), (np.arange(len(arcs)), fill_of)), (len(arcs), len(fills)))
    winding = (ray_crossings(arcs, areas.inner_points[1:]) @ arc_in_fill).tocoo()
    area, painted = winding.coords
    is_nonzero = np.array([painted.face.fill is Fill.NONZERO for painted in fills])
    covered = np.where(is_nonzero[painted], winding.data, winding.data % 2) != 0
    np.maximum.at(top, 1 + area[covered], painted[covered])
    return top


def _enclosing_labels(network: CurveNetwork, labels: NDArray[np.object_]) -> NDArray[np.object_]:
    """For each area, the label whose strokes enclose it most tightly, or else make up most of its border."""
    areas = network.areas
    names, merit = np.full(areas.count, "", object), np.zeros(areas.count)
    whole = -areas.sizes[UNBOUNDED]
    for label in dict.fromkeys(labels):
        own = network.drawn_by(labels == label)
        cell = label_components(areas.count, areas.left[~own], areas.right[~own])
        is_enclosed = cell != cell[UNBOUNDED]
        # Of two labels on the same loop, the one that encloses less elsewhere is the inlay.
        extent = np.bincount(cell, areas.sizes)[cell] + 1e-6 * areas.sizes[is_enclosed].sum()
        border = np.bincount(areas.area, areas.sides.lengths * np.tile(own, 2)) / areas.perimeters
        claim = np.where(is_enclosed, 4 - extent / whole, border)
        names[claim > merit], merit = label, np.maximum(claim, merit)
    return names
