"""Which entities of a DXF drawing are meant: those of one space, on the chosen layers, that are no guides."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ezdxf.lldxf.encoding import decode_dxf_unicode

from vemtrim.exceptions import InputError, unknown_name, warn
from vemtrim.io.geometry.planar.dxf.entities import PlacedEntity, explode_blocks

SOLIDS = {"3DSOLID", "BODY", "MESH", "EXTRUDEDSURFACE", "LOFTEDSURFACE", "REVOLVEDSURFACE", "SWEPTSURFACE"}
# These may be geometry, which cannot be read. Whatever else is no curve is annotation: text, dimensions, points.
UNREADABLE = {
    "REGION",
    "3DFACE",
    "SURFACE",
    "PLANESURFACE",
    "MLINE",
    "HELIX",
    "TRACE",
    "ACAD_PROXY_ENTITY",
    "polygon MESH",
}


def entities_of_space(document: Any, block: str | None, scale: float, path: Path) -> list[PlacedEntity]:
    """The entities of `block`, or of the model space; if that draws nothing, of the first paper space that does."""
    if block is not None:
        return explode_blocks(document, _find_block(document, block), scale)
    model = explode_blocks(document, document.modelspace(), scale)
    if _draws(model):
        return model
    layouts = [document.layout(name) for name in document.layout_names_in_taborder()]
    papers = {layout.name: explode_blocks(document, layout, scale) for layout in layouts if layout.is_any_paperspace}
    used = [name for name, items in papers.items() if _draws(items)]
    if used[1:]:
        warn(
            "dxf-paper-space",
            f"{path}: the model space is empty; of the paper spaces {', '.join(used)}, only the first was read",
        )
    return papers[used[0]] if used else model


def block_names(document: Any) -> list[str]:
    """The names of the user's blocks. Anonymous blocks begin with a star, and arrowheads with an underscore."""
    return [decode_dxf_unicode(block.name) for block in document.blocks if not block.name.startswith(("*", "_"))]


def on_layers(items: list[PlacedEntity], document: Any, layers: Sequence[str] | None, path: Path) -> list[PlacedEntity]:
    """The entities on the chosen layers, or else on those that are shown."""
    frozen = {_key(layer) for layer in document.layers if layer.is_frozen()}
    dark = frozen | {_key(layer) for layer in document.layers if layer.is_off()}
    present = {name.lower(): name for item in items for name in (*item.outer_layers, item.layer)}
    if unknown := [name for name in layers or () if name.lower() not in present]:
        raise unknown_name("layer", unknown[0], sorted(present.values()))
    chosen = {name.lower() for name in layers or ()}
    wanted = chosen or present.keys() - {"defpoints"}

    def hiding_layers(item: PlacedEntity) -> set[str]:
        # Freezing the layer of a reference hides its whole block, and switching it off does not.
        return ({item.layer.lower()} & dark | {name.lower() for name in item.outer_layers} & frozen) - chosen

    items = [item for item in items if item.layer.lower() in wanted]
    if hiding := {present[key] for item in items if item.is_curve for key in hiding_layers(item)}:
        warn(
            "dxf-hidden-layer",
            f"{path}: the curves on frozen or switched-off layers were left out: {', '.join(sorted(hiding))}",
        )
    return [item for item in items if not hiding_layers(item)]


def split_off_guides(
    items: list[PlacedEntity], layers_chosen: bool, path: Path
) -> tuple[list[PlacedEntity], list[PlacedEntity]]:
    """Split the entities into the drawing proper and its guides: dashed curves, such as centre and hidden lines."""
    solid_layers = {item.layer for item in items if item.is_curve and not item.is_dashed}

    def is_guide(item: PlacedEntity) -> bool:
        # A layer of dashed curves only is meant if it is asked for, or if there is nothing else.
        return item.is_dashed and (item.layer in solid_layers if layers_chosen else bool(solid_layers))

    if guides := [item for item in items if is_guide(item)]:
        where = ", ".join(sorted({item.layer for item in guides}))
        warn("dxf-guides", f"{path}: dashed and dotted curves were taken for guides and left out (layer {where})")
    return [item for item in items if not is_guide(item)], guides


def _find_block(document: Any, name: str) -> Any:
    for block in document.blocks:
        if decode_dxf_unicode(block.name).lower() == name.lower():
            if block.block_record.is_xref:
                raise InputError(f"the block '{name}' is not in this file; bind external references first")
            return block
    raise unknown_name("block", name, block_names(document))


def _draws(items: list[PlacedEntity]) -> bool:
    return any(item.is_curve or item.is_hatch or item.kind in SOLIDS | UNREADABLE for item in items)


def _key(layer: Any) -> str:
    return decode_dxf_unicode(layer.dxf.name).lower()
