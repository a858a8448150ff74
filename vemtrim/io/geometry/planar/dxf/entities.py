"""The entities of a layout or block, with block references (INSERT) exploded and inherited properties resolved."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.xclip import XClip

from vemtrim.exceptions import InputError
from vemtrim.io.geometry.planar.dxf.curves import CURVES, hatch_strokes, strokes_of
from vemtrim.io.geometry.strokes import MOST_ELEMENTS, MOST_NESTING, Stroke
from vemtrim.support.arrays import Floats

# Only for line types that the file does not define: the standard ones have English names.
_BROKEN_LINE = re.compile(r"cent(er|re)|dash|hidden|phantom|divide|border|dot|iso\d", re.IGNORECASE)
_DASH_LENGTH = 49  # the group code; a negative length is a gap
_BY_BLOCK, _BY_LAYER = 0, 256
_COLOUR_NAMES = dict(enumerate(("red", "yellow", "green", "cyan", "blue", "magenta", "white"), 1))


@dataclass(frozen=True, eq=False)
class Clip:
    """The polygon to which a block reference is clipped."""

    frame: Stroke
    inverted: bool


@dataclass(frozen=True)
class PlacedEntity:
    """An entity with the transform, layer, colour, line type and clipping that it inherits from its blocks."""

    entity: Any
    matrix: Floats
    layer: str = "0"
    colour: str = "white"
    has_dashes: bool = False
    outer_layers: tuple[str, ...] = ()  # of the block references around it
    clips: tuple[Clip, ...] = ()

    @property
    def kind(self) -> str:
        if self.entity.dxftype() == "POLYLINE" and (self.entity.is_polygon_mesh or self.entity.is_poly_face_mesh):
            return "polygon MESH"
        return str(self.entity.dxftype())

    @property
    def is_curve(self) -> bool:
        return self.kind in CURVES

    @property
    def is_hatch(self) -> bool:
        return self.kind in ("HATCH", "MPOLYGON")

    @property
    def is_dashed(self) -> bool:
        return self.is_curve and self.has_dashes

    def strokes(self) -> list[Stroke]:
        """The curve, or the boundary of the hatch, named by its layer."""
        strokes = strokes_of(self.entity) if self.is_curve else hatch_strokes(self.entity)
        try:
            return [stroke.mapped(self.matrix).named([self.layer]) for stroke in strokes]
        except InputError as error:
            raise InputError(f"a {self.kind} on the layer '{self.layer}' is damaged: {error}") from None


def explode_blocks(document: Any, space: Iterable[Any], scale: float) -> list[PlacedEntity]:
    """The entities of a layout or block, with each block reference replaced by its contents."""
    styles, count = _Styles(document), 0

    def walk(entities: Iterable[Any], parent: PlacedEntity) -> Iterator[PlacedEntity]:
        nonlocal count
        count += 1
        for entity in entities:
            count += 1
            if count > MOST_ELEMENTS or len(parent.outer_layers) > MOST_NESTING:
                raise InputError(
                    f"the blocks nest more than {MOST_NESTING} deep, or hold over {MOST_ELEMENTS:,} entities"
                )
            if not entity.dxf.is_supported("layer") or entity.dxf.invisible:
                continue
            placed = styles.place(entity, parent)
            if entity.dxftype() != "INSERT":
                yield placed
                continue
            for copy in _copies(placed):
                yield from walk(entity.block(), copy)

    return list(walk(space, PlacedEntity(None, np.diag([scale, scale, scale, 1.0]))))


def _copies(reference: PlacedEntity) -> Iterator[PlacedEntity]:
    """The properties and transform that a block's contents inherit, once for each place in the reference's array."""
    insert = reference.entity
    if insert.block() is None or insert.block().block_record.is_xref:
        raise InputError(f"the block '{insert.dxf.name}' is not in this file; bind external references first")
    if insert.mcount > MOST_ELEMENTS:
        raise InputError(f"the block '{insert.dxf.name}' is repeated over {MOST_ELEMENTS:,} times")

    def matrix_of(copy: Any) -> Floats:
        return np.reshape(list(copy.matrix44()), (4, 4)) @ reference.matrix

    clips = (*reference.clips, *_own_clip(insert, matrix_of(insert)))
    inside = replace(reference, outer_layers=(*reference.outer_layers, reference.layer), clips=clips)
    for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
        yield replace(inside, matrix=matrix_of(copy))


def _own_clip(insert: Any, matrix: Floats) -> list[Clip]:
    clipping = XClip(insert)
    if not (clipping.has_clipping_path and clipping.is_clipping_enabled):
        return []
    polygon = clipping.get_block_clipping_path()
    corners = [tuple(corner) for corner in polygon.inner_polygon()]
    return [Clip(Stroke.straight([*corners, corners[0]]).mapped(matrix), polygon.is_inverted_clip)]


class _Styles:
    """The tables of layers and line types, which resolve the properties BYLAYER and BYBLOCK."""

    def __init__(self, document: Any) -> None:
        self._layers = {decode_dxf_unicode(layer.dxf.name).lower(): layer.dxf for layer in document.layers}
        self._has_dashes = {
            linetype.dxf.name.lower(): any(
                tag.code == _DASH_LENGTH and tag.value < 0 for tag in linetype.pattern_tags.tags
            )
            for linetype in document.linetypes
        }

    def place(self, entity: Any, parent: PlacedEntity) -> PlacedEntity:
        layer = parent.layer if entity.dxf.layer == "0" else decode_dxf_unicode(entity.dxf.layer)
        defaults = self._layers.get(layer.lower())

        linetype = entity.dxf.linetype.lower()
        if linetype == "bylayer" and defaults:
            linetype = defaults.linetype.lower()
        has_dashes = self._has_dashes.get(linetype, bool(_BROKEN_LINE.search(linetype)))

        return replace(
            parent,
            entity=entity,
            layer=layer,
            has_dashes=parent.has_dashes if linetype == "byblock" else has_dashes,
            colour=_colour(entity.dxf, defaults) or parent.colour,
        )


def _colour(own: Any, of_layer: Any) -> str | None:
    """The name of an entity's colour, or None if it inherits that of its block."""
    source = of_layer if own.color == _BY_LAYER and own.get("true_color") is None else own
    if source is None or source.color == _BY_BLOCK:
        return None
    if (rgb := source.get("true_color")) is not None:
        return f"#{rgb & 0xFFFFFF:06x}"
    # A layer that is switched off has the negative of its colour.
    return _COLOUR_NAMES.get(abs(source.color), f"colour_{abs(source.color)}")
