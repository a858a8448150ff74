"""Turning named sets of cells, which may overlap, into one region tag per cell."""

import re
from collections.abc import Mapping
from itertools import count

import numpy as np

from vemtrim.exceptions import Notice
from vemtrim.support.arrays import Ints


def label_regions(
    cells: int, regions: Mapping[str, Ints], given: Mapping[str, int]
) -> tuple[Ints, dict[str, int], list[Notice]]:
    """The tag of each cell, the tag of each name, and warnings. `regions` holds the cells of each name.

    A cell takes the smallest of the regions that it is in. Tags that are `given`, or are the name itself, are kept.
    """
    numbered = {name: int(name) for name in regions if re.fullmatch("[1-9][0-9]{0,8}", name)}
    known = {**numbered, **given}
    taken = set(known.values())
    unused = (tag for tag in count(1) if tag not in taken)
    tags = {name: known.get(name) or next(unused) for name in regions}
    region = np.zeros(cells, np.int32)
    for name in sorted(tags, key=lambda name: len(regions[name]))[::-1]:
        region[regions[name]] = tags[name]
    kept = {name: region[regions[name]] == tag for name, tag in tags.items()}
    messages = [
        Notice(
            "regions-overlap",
            f"region '{name}' keeps only {own.sum():,} of its {len(own):,} cells: the others are in smaller "
            "regions too",
        )
        for name, own in kept.items()
        if own.any() and not own.all()
    ]
    return region, {name: tag for name, tag in tags.items() if kept[name].any()}, messages
