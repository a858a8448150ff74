"""Cracks in an outline: cuts of no width, along a new curve or along one that it has."""

from dataclasses import replace

import numpy as np

from vemtrim.exceptions import InputError, place, unknown_name
from vemtrim.geometry.planar.curves import Curves, has_any_name
from vemtrim.geometry.planar.outline import OUTSIDE, Outline
from vemtrim.geometry.planar.overlay import Layer, Overlay
from vemtrim.support import tolerances


def cut_along_curves(outline: Outline, curves: Curves) -> Outline:
    """The outline with cracks along the named `curves`, as far as those run through the domain.

    An end that misses the boundary by the rounding of its digits meets it.
    """
    layers = [
        Layer(outline.curves, outline.left - outline.right, is_tidy=True),
        Layer(curves, np.zeros(len(curves), int)),
    ]
    overlay = Overlay(layers, tolerances.GAP)
    region = overlay.values(0)
    is_new = abs(overlay.graph.sources) @ (overlay.layer == 1) > 0
    if not (is_new & (region[overlay.side].reshape(2, -1) != OUTSIDE).all(axis=0)).any():
        raise InputError(
            f"the crack from {place(curves.arcs.starts[0])} to {place(curves.arcs.ends[-1])} does not run through the "
            "domain, but outside it or along its boundary"
        )
    cut = overlay.outline(region, outline.region_names, inner=overlay.jumps == 0)
    return replace(cut, warnings=outline.warnings, cracks=outline.cracks.union(*curves.names))


def cut_along_line(outline: Outline, name: str) -> Outline:
    """The outline with a crack along its curves of this name."""
    names, is_inner = outline.curves.names, outline.right != OUTSIDE
    is_named = has_any_name(names, frozenset([name]))
    if not is_named.any():
        raise unknown_name("line inside the domain", name, sorted(frozenset().union(*names[is_inner])))
    if not (is_named & is_inner).any():
        raise InputError(f"'{name}' lies on the boundary, and a crack must run through the domain")
    return replace(outline, cracks=outline.cracks | {name})
