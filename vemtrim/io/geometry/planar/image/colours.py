"""Segmentation by colour, for an image whose phases cannot be told apart by their brightness."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from vemtrim.exceptions import collected_warnings, option, warn
from vemtrim.io.geometry.planar.image.pixels import LUMA, Pixels
from vemtrim.io.geometry.planar.image.segmentation import (
    BORDER_REACH,
    MOST_LEVELS,
    Segmentation,
    denoised,
    morphological_gradient,
    segment_by_levels,
)
from vemtrim.support.arrays import Floats, Ints

# The histogram's bins are this many of the 256 values of a channel wide. Colours in bins that touch are one phase.
_BIN = 8
# Fewer calm pixels than this make no phase.
_FEWEST = 9
# A bin is a valley between phases if it has under this share of the fullest bin within two steps.
_VALLEY = 0.05
# Colours are of different hue or saturation from this distance on, once their brightness is taken out. JPEG's
# artefacts and the tint of a shadow are smaller.
_DISTINCT = 24


def segment(pixels: Pixels, path: Path) -> Segmentation | None:
    """The phases by their grey levels or, if those would merge distinct colours, by colour. None if it is blank."""
    with collected_warnings() as doubts:
        by_grey = segment_by_levels(pixels.grey, path) if np.ptp(pixels.grey) else None
    if pixels.colours is not None:
        smooth = np.dstack(
            [denoised(channel.astype(np.float32), 2 * _DISTINCT) for channel in _channels(pixels.colours)]
        )
        cores, palette = _clusters(smooth)
        grey_phase = np.zeros(len(palette))
        if by_grey and not doubts and len(palette):
            grey_phase = ndimage.median(by_grey.labels, cores, np.arange(len(palette)))
        chroma = palette - (palette @ LUMA)[:, None]
        is_merged = (grey_phase == grey_phase[:, None]) & (np.linalg.norm(chroma - chroma[:, None], axis=2) > _DISTINCT)
        if is_merged.any() and len(palette) <= MOST_LEVELS:
            return _by_colour(smooth, cores, palette, is_merged, path)
    for doubt in doubts:
        doubt.issue()
    return by_grey


def _channels(colours: NDArray[np.uint8] | Floats) -> Floats:
    return np.moveaxis(colours, 2, 0)


def _clusters(colours: Floats) -> tuple[Ints, Floats]:
    """The islands of the colour histogram of the pixels that lie away from edges.

    Returns the island of each such pixel (height, width), else -1; and the mean colour (islands, 3) of each.
    """
    variation = np.max([morphological_gradient(channel) for channel in _channels(colours)], axis=0)
    is_calm = variation <= 2 * np.median(variation[::3, ::3]) + 1
    calm, shape = colours[is_calm], (256 // _BIN,) * 3
    bins = np.ravel_multi_index(tuple(calm.T.astype(np.uint8) // _BIN), shape)
    counts = np.bincount(bins, minlength=np.prod(shape)).reshape(shape)
    is_full = counts >= np.maximum(_FEWEST, _VALLEY * ndimage.maximum_filter(counts, 5))
    islands, count = ndimage.label(is_full, np.ones((3, 3, 3)))
    island = islands.ravel()[bins]
    cores = np.full(is_calm.shape, -1, np.int16)
    cores[is_calm] = island - 1
    sums = np.column_stack([np.bincount(island, channel, count + 1)[1:] for channel in calm.T])
    return cores, sums / np.bincount(island, minlength=count + 1)[1:, None]


def _by_colour(colours: Floats, cores: Ints, palette: Floats, is_merged: NDArray[np.bool_], path: Path) -> Segmentation:
    """Give each pixel the nearest colour of the `palette`. `is_merged` (n, n) marks the pairs of like brightness."""
    labels, least = np.zeros(cores.shape, np.int8), np.full(cores.shape, np.inf, np.float32)
    for phase, colour in enumerate(palette.astype(np.float32)):
        distance = np.linalg.norm(colours - colour, axis=2)
        # The blend on a border may resemble a third colour, so one that has no plateau nearby must match closely.
        is_far = ~ndimage.maximum_filter(cores == phase, 2 * BORDER_REACH + 1)
        distance[is_far & (distance > _BIN)] += 512
        labels[distance < least] = phase
        np.minimum(least, distance, out=least)

    brightness = palette @ LUMA
    names = [
        f"colour_{bytes(np.rint(colour).astype(np.uint8)).hex()}" if shared else f"grey_{level:.0f}"
        for colour, level, shared in zip(palette, brightness, map(any, is_merged))
    ]
    if is_merged[lightest := brightness.argmax()].any():
        rivals = np.append(np.flatnonzero(is_merged[lightest]), lightest)
        rim = np.bincount(np.r_[labels[[0, -1]].ravel(), labels[:, [0, -1]].ravel()], minlength=len(palette))
        background = rivals[rim[rivals].argmax()]
        brightness[background] = np.inf
        warn(
            "image-colours",
            f"{path}: {' and '.join(names[phase] for phase in rivals)} are about equally light, so "
            f"{names[background]}, which has more of the rim, counts as the background; "
            f"{option('all_faces', True)} takes every colour",
        )
    order = np.argsort(brightness, kind="stable")
    labels, ranks = np.argsort(order).astype(np.int8)[labels], np.arange(len(order), dtype=float)
    return Segmentation(labels, labels.astype(np.float32), [names[i] for i in order], (ranks + ranks[:, None]) / 2)
