"""The kinds of cell that a mesh file tells apart."""

from enum import IntEnum

# A cell is thin, and an edge small, beyond this ratio. The paper's Table 3 treats 4 as regular and 8 as thin; a
# square's diagonal is 5.7 times a quarter of its side.
THIN = 6.0


class Kind(IntEnum):
    """The codes are part of the file format."""

    UNCUT = 0
    TRIANGLE = 1
    WELL_SHAPED = 2
    SMALL_EDGE = 3
    THIN_QUADRILATERAL = 4
    THIN_POLYGON = 5
    CONCAVE = 6
