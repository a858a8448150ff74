"""A drawing before anybody has said what its domain is, and the domain made of the areas that the user picks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vemtrim.exceptions import place, warn
from vemtrim.geometry import Curves, Domain, Drawing, Face, Fill
from vemtrim.geometry.planar.areas import UNBOUNDED
from vemtrim.geometry.planar.outline import OUTSIDE, UNNAMED
from vemtrim.io.geometry.linework.flaws import UNSEEN, FlawError, Flaws, report, within_reach
from vemtrim.io.geometry.linework.loose_ends import near_miss, refuse_broken_outline
from vemtrim.io.geometry.linework.mending import mend, open_strokes
from vemtrim.io.geometry.linework.naming import Patch, area_names, hidden_edges
from vemtrim.io.geometry.linework.nesting import enclose
from vemtrim.io.geometry.linework.network import Network, size_of
from vemtrim.io.geometry.linework.plausibility import refuse_speck, warn_of_slits
from vemtrim.support.arrays import Bools, Floats, Ints


class Pick(NamedTuple):
    """The enclosed area that holds this point is to be a region of this name."""

    name: str
    point: Floats


class EnclosedArea(NamedTuple):
    name: str  # that of its region if all areas are taken; empty if it has none
    area: float
    point: Floats


@dataclass(frozen=True)
class Sketch:
    """Strokes, and the patches painted among them. `default` makes the domain if no area is picked."""

    default: Callable[[], Domain]
    strokes: Sequence[Curves]
    labels: Sequence[str] = ()  # for each stroke, the name that it gives to what it encloses
    make_patches: Callable[[], Sequence[Patch]] = list
    heal: float | None = None
    inner_curves: Sequence[Curves] = ()

    @staticmethod
    def of(domain: Domain) -> "Sketch":
        """The sketch of a domain whose file has left no doubt about it."""
        outline = domain.outline()
        patches = [
            Patch(Face(outline.curves[(outline.left == number) != (outline.right == number)], name, Fill.EVEN_ODD))
            for number, name in enumerate(outline.region_names, UNNAMED + 1)
        ]
        is_inner = (outline.left == outline.right) & (outline.left != OUTSIDE)
        borders, inner = outline.curves[~is_inner], outline.curves[is_inner]
        return Sketch(lambda: domain, [borders], [""], lambda: patches, heal=0.0, inner_curves=[inner])

    @staticmethod
    def of_lines(strokes: Sequence[Curves], path: Path, heal: float | None = None) -> "Sketch":
        """Strokes whose names are also their labels. The named ones stay in the domain where they enclose nothing."""
        labels = [min(stroke.names[0], default="") if len(stroke) else "" for stroke in strokes]
        return Sketch(lambda: enclose(strokes, path, keep_named=True, heal=heal), strokes, labels, heal=heal)

    def enclosed_areas(self) -> list[EnclosedArea]:
        """The largest first."""
        network, _ = self._mended(UNSEEN * size_of(self.strokes) if self.heal is None else self.heal)
        areas = network.areas
        if areas.count == 1:
            return []
        names = area_names(network, self.labels, self._patches)
        order = 1 + np.argsort(-areas.sizes[1:], kind="stable")
        return list(map(EnclosedArea, names[order], areas.sizes[order].tolist(), areas.inner_points[order]))

    def pick(self, picks: Sequence[Pick], all_faces: bool, path: Path) -> Domain:
        """The picked areas as regions; with `all_faces` the others too, by the names that the drawing gives them."""

        def attempt(reach: float) -> tuple[Domain, Network, Bools, list[Flaws]]:
            network, flaws = self._mended(reach)
            areas = network.areas
            dangling = areas.left == areas.right
            if all_faces or areas.count == 1:
                refuse_broken_outline(network, dangling)
            if areas.count == 1:
                raise FlawError("the curves enclose nothing")
            names = area_names(network, self.labels, self._patches) if all_faces else np.full(areas.count, "", object)
            chosen = (np.arange(areas.count) != UNBOUNDED) & all_faces
            picked = _picked_areas(network, picks)
            names[picked], chosen[picked] = [pick.name for pick in picks], True
            domain = Drawing(faces_of(network, chosen, names), self.inner_curves)
            if all_faces:
                refuse_speck(domain, [network.edges[dangling]] if dangling.any() else [])
            return domain, network, chosen, flaws

        domain, network, chosen, flaws = within_reach(attempt, self.heal, size_of(self.strokes))
        report(flaws, path)
        _warn_of_free_ends(network, chosen, path)
        warn_of_slits(domain, path)
        return domain

    @cached_property
    def _network(self) -> Network:
        return Network.of(self.strokes)

    @cached_property
    def _patches(self) -> Sequence[Patch]:
        return self.make_patches()

    def _mended(self, reach: float) -> tuple[Network, list[Flaws]]:
        network, flaws = mend(self._network, reach) if reach else (self._network, [])
        return network.without(hidden_edges(network, self._patches)), flaws


def faces_of(network: Network, chosen: Bools, names: NDArray[np.object_]) -> list[Face]:
    """One face for the chosen areas of each name."""
    areas, faces = network.areas, []
    for name in sorted(set(names[chosen])):
        inside = chosen & (names == name)
        faces.append(Face(network.edges[inside[areas.left] != inside[areas.right]], name or None, Fill.EVEN_ODD))
    return faces


def _picked_areas(network: Network, picks: Sequence[Pick]) -> Ints:
    picked = network.areas.at(np.reshape([pick.point for pick in picks], (-1, 2)))
    first_in: dict[int, Pick] = {}
    for pick, area in zip(picks, picked.tolist()):
        if area == UNBOUNDED:
            raise FlawError(
                f"the point {place(pick.point)} of the face '{pick.name}' is in no enclosed area "
                "(vemtrim info --all-faces lists them)"
            )
        if (other := first_in.setdefault(area, pick)).name != pick.name:
            raise FlawError(
                f"the faces '{other.name}' at {place(other.point)} and '{pick.name}' at {place(pick.point)} are the "
                "same enclosed area"
            )
    return picked


def _warn_of_free_ends(network: Network, chosen: Bools, path: Path) -> None:
    """A curve that ends in the open may be a border with a gap, or a centre line that was not meant as a border."""
    areas, middles = network.areas, network.graph.arcs.at(0.5)
    dangling = areas.left == areas.right
    if len(unused := middles[dangling & chosen[areas.left]]):
        warn(
            "unused-curve",
            f"{path}: the curve through {place(unused[0])} divides no area, and was left out{near_miss(network)}",
        )
    is_open = ~network.drawn_by(~open_strokes(network))
    if len(borders := middles[is_open & (chosen[areas.left] != chosen[areas.right])]):
        warn(
            "centre-line",
            f"{path}: the domain ends at the curve through {place(borders[0])}, which runs on like a centre line",
        )
