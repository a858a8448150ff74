"""A DXF file → the curves that it shows, and by default the area that they enclose."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vemtrim.exceptions import InputError, option, place, warn
from vemtrim.geometry import Curves, Domain
from vemtrim.io.geometry.planar.dxf.entities import PlacedEntity
from vemtrim.io.geometry.planar.dxf.hatches import Hatch, hatched_domain
from vemtrim.io.geometry.planar.dxf.loading import DAMAGE, load
from vemtrim.io.geometry.planar.dxf.selection import (
    SOLIDS,
    UNREADABLE,
    block_names,
    entities_of_space,
    on_layers,
    split_off_guides,
)
from vemtrim.io.geometry.planar.linework.clipping import ClipWindow
from vemtrim.io.geometry.planar.linework.cracks import named_cuts
from vemtrim.io.geometry.planar.linework.flaws import INVISIBLE_SHARE, FlawError
from vemtrim.io.geometry.planar.linework.loop_nesting import domain_from_loops
from vemtrim.io.geometry.planar.linework.planar_graph import diagonal_of, stray_points
from vemtrim.io.geometry.planar.linework.plausibility import pick_a_face, refuse_speck, warn_of_slits
from vemtrim.io.geometry.planar.linework.sketch import PaintedFace, Sketch
from vemtrim.io.geometry.planar.projection import project_groups, project_strokes
from vemtrim.io.geometry.strokes import Stroke

_SHEET_LAYER = re.compile(r"border|frame|title|sheet|\bdim|annot|construct|cent(er|re)", re.IGNORECASE)


@dataclass(frozen=True)
class _PlanarEntities:
    """The curves and the hatches of a drawing in its plane, each with its label."""

    curves: list[tuple[Curves, str]]
    hatches: list[tuple[Hatch, str]]
    cuts: list[Curves]


def read(
    path: Path,
    layers: Sequence[str] | None,
    block: str | None,
    heal: float | None,
    scale: float,
    cracks: Sequence[str] | None = None,
) -> Sketch:
    """The curves on the `layers`, by default those on all visible layers. Those on the layers `cracks` are cuts."""
    document = load(path)
    try:
        items = entities_of_space(document, block, scale, path)
        on_cracks = [item for item in on_layers(items, document, cracks, path) if item.is_curve] if cracks else []
        items = on_layers(items, document, layers, path)
        items = [item for item in items if item.layer not in {other.layer for other in on_cracks}]
        items, guides = split_off_guides(items, bool(layers), path)
        drawn = [(item, item.strokes()) for item in items + on_cracks if item.is_curve or item.is_hatch]
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"the drawing is damaged: {error}") from None
    _check_kinds(items, any(strokes for _, strokes in drawn), document, path)
    flat = _flatten(drawn, cracks or ())
    curves, hatches = [curves for curves, _ in flat.curves], [hatch for hatch, _ in flat.hatches]
    hatch_edges = [edges for hatch in hatches for edges in hatch.boundary]

    def default() -> Domain:
        domain = (
            domain_from_loops(curves, path, heal=heal) if curves or not hatches else hatched_domain(hatches, heal, path)
        )
        if curves and hatches and len(strays := stray_points(Curves.join(hatch_edges), Curves.join(curves))):
            refuse_speck(domain, hatch_edges)
            warn("dxf-hatch", f"{path}: the edge of a hatch at {place(strays[0])} follows no curve, and was left out")
        refuse_speck(domain, _guide_curves(guides))
        warn_of_slits(domain, path)
        if not layers and curves:
            _warn_of_sheet_layers(domain, path)
        return domain

    def fills() -> list[PaintedFace]:
        return list(_fills(flat, INVISIBLE_SHARE * diagonal_of(hatch_edges) if heal is None else heal))

    labelled = flat.curves or [(edges, label) for hatch, label in flat.hatches for edges in hatch.boundary]
    return Sketch(default, curves or hatch_edges, [label for _, label in labelled], fills, heal, cuts=flat.cuts)


def _check_kinds(items: list[PlacedEntity], has_curves: bool, document: Any, path: Path) -> None:
    """Refuse solids and a drawing without curves; warn of other entities that may be geometry."""
    others = Counter(item.kind for item in items if item.kind in UNREADABLE | SOLIDS)
    listed = ", ".join(f"{count} {kind}" for kind, count in others.items())
    if others.keys() & SOLIDS:
        raise InputError(f"this is a 3D model ({listed}); export a flat drawing, or choose its layers")
    if others and not has_curves:
        raise InputError(f"the drawing has no curves but {listed}, which must be exploded into curves")
    if not has_curves:
        blocks = ", ".join(block_names(document))
        hint = f"; {option('block')} reads one of its blocks: {blocks}" if blocks else ""
        raise InputError(f"the drawing has no curves{hint}")
    if others:
        warn("dxf-entity", f"{path}: {listed} cannot be read and left no trace in the domain; explode them into curves")


def _flatten(drawn: list[tuple[PlacedEntity, list[Stroke]]], cracks: Sequence[str]) -> _PlanarEntities:
    items = [item for item, _ in drawn]
    crack_of = {name.lower(): name for name in cracks}
    clips = list(dict.fromkeys(clip for item in items for clip in item.clips))
    frames, *flat = project_groups([[clip.frame for clip in clips], *(strokes for _, strokes in drawn)])
    windows = {clip: ClipWindow(frame.arcs.starts, clip.inverted) for clip, frame in zip(clips, frames)}
    # Where a drawing has one layer only, its materials can differ in nothing but colour.
    own = [item for item in items if item.layer.lower() not in crack_of]
    by_colour = len({item.layer for item in own}) == 1 and len({item.colour for item in own}) > 1

    curves, hatches, cuts = [], [], []
    for item, strokes in zip(items, flat):
        label, through = item.colour if by_colour else item.layer, [windows[clip] for clip in item.clips]
        if item.is_curve:
            for window in through:
                strokes = [window.clip_stroke(stroke) for stroke in strokes]
            if crack := crack_of.get(item.layer.lower()):
                cuts += [(stroke, [crack]) for stroke in strokes if len(stroke)]
            else:
                curves += [(stroke, label) for stroke in strokes if len(stroke)]
        elif diagonal_of(strokes):
            style = item.entity.dxf.hatch_style if item.kind == "HATCH" else 0
            hatches.append((Hatch(strokes, style, through), label))
    return _PlanarEntities(curves, hatches, named_cuts(cuts, cracks))


def _fills(flat: _PlanarEntities, tolerance: float) -> Iterator[PaintedFace]:
    """The hatches as faces that name the areas under them; none if all hatches share a label and the curves do not."""
    if len({label for _, label in flat.hatches}) == 1 and len({label for _, label in flat.curves}) > 1:
        return
    for hatch, label in flat.hatches:
        # A hatch that cannot be mended names nothing. If it is all that is drawn, its gap shows among the strokes.
        with suppress(FlawError):
            yield PaintedFace(hatch.face(tolerance, label)[0])


def _guide_curves(guides: list[PlacedEntity]) -> list[Curves]:
    """The curves of the guides, or none if they are damaged: they are no part of the domain, so that is no error."""
    with suppress(*DAMAGE):
        return project_strokes([stroke for guide in guides for stroke in guide.strokes()])
    return []


def _warn_of_sheet_layers(domain: Domain, path: Path) -> None:
    used = frozenset().union(*domain.outline().curves.names)
    if len(used) > 1 and (sheet := sorted(filter(_SHEET_LAYER.search, used))):
        warn(
            "dxf-sheet-layer",
            f"{path}: the layer '{sheet[0]}' is part of the outline; if it is not meant to be, choose the layers, or "
            f"pick the part with {pick_a_face()}",
        )
