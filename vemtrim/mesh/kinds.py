"""The kinds of cell that a mesh file tells apart."""

from enum import IntEnum


class Kind(IntEnum):
    """The codes are part of the file format."""

    UNCUT = 0
    TRIANGLE = 1
    WELL_SHAPED = 2
    SMALL_EDGE = 3
    THIN_QUADRILATERAL = 4
    THIN_POLYGON = 5
    CONCAVE = 6
