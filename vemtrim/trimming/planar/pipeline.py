"""The steps of trimming in their order, from an outline and a background to a mesh."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vemtrim.exceptions import InputError, Notice, VemtrimError, unknown_name
from vemtrim.geometry import Outline
from vemtrim.geometry.planar.outline import OUTSIDE, UNNAMED
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.support.arrays import Ints
from vemtrim.support.planar.vectors import cross
from vemtrim.trimming.planar.agglomeration import agglomerate_small_cells
from vemtrim.trimming.planar.background import Background
from vemtrim.trimming.planar.band import Band
from vemtrim.trimming.planar.cells import shape_cells
from vemtrim.trimming.planar.chords import Chords, place_chords
from vemtrim.trimming.planar.faces import Faces, cut_faces
from vemtrim.trimming.planar.hull import describe_losses, hull_cells
from vemtrim.trimming.planar.stitching import stitch

CORNERS = ("split", "keep", "hull")


@dataclass(frozen=True)
class CutBackground:
    """A background whose cells near the outline have been cut into faces."""

    outline: Outline
    background: Background
    band: Band
    chords: Chords
    faces: Faces

    def mesh(self, corners: str) -> PolygonMesh:
        """The faces as cells by the rule for `corners`, together with the uncut cells inside the domain."""
        if corners != "hull":
            cells = shape_cells(self.faces, corners == "keep", self.outline.snap)
        elif not len((cells := hull_cells(self.band, self.faces, self.outline.snap)).polygons):
            raise InputError("the hull rule leaves no cell, as no vertex lies inside the domain; choose a smaller h")
        return stitch(self.background, self.band, cells, self.chords, self.outline)


def cut_background(
    outline: Outline, background: Background, place: Callable[[Outline, Band, float], Chords] = place_chords
) -> CutBackground:
    """Cut the background along the chords that `place` puts in place of the outline's curves."""
    band = Band.around(outline, background)
    chords = place(outline, band, background.size)
    return CutBackground(outline, background, band, chords, cut_faces(band, chords, outline.snap))


@dataclass(frozen=True)
class Trimmer:
    """The options of `trim` that say how cells are cut and agglomerated."""

    corners: str = "split"
    glue: float | None = None

    def __post_init__(self) -> None:
        if self.corners not in CORNERS:
            raise unknown_name("corners option", self.corners, CORNERS)
        if self.glue is not None and not 0 <= self.glue < 1:
            raise InputError(f"glue must be a fraction between 0 and 1, not {self.glue:g}")

    def __call__(self, outline: Outline, background: Background) -> PolygonMesh:
        """The mesh. What it could not keep is in its `warnings`, which are not issued here."""
        if self.corners == "hull" and outline.is_crack.any():
            raise InputError("the hull rule does not cut along a crack; split or keep the corners")
        followed = outline.boundary() if self.corners == "hull" else outline
        cut = cut_background(followed, background)
        if not len(cut.faces.origin):
            raise InputError("the domain is empty: it is nowhere wider than the snapping distance")
        # The hull rule changes the shape, so its mesh is judged against one that does not.
        mesh = cut.mesh("keep" if self.corners == "hull" else self.corners)
        _check_area(mesh, cut.chords, outline)
        warnings = list(outline.warnings)
        if self.corners == "hull":
            faithful, mesh = mesh, _with_regions(cut.mesh("hull"), outline)
            warnings += describe_losses(mesh, faithful, background.size)
            if len(followed.curves) < len(outline.curves):
                text = "the hull rule does not cut along interfaces or inner curves; split corners do"
                warnings.append(Notice("hull-interfaces", text))
        if self.glue:
            mesh = agglomerate_small_cells(mesh, background, self.glue)
        return replace(mesh, warnings=tuple(warnings))


def _check_area(mesh: PolygonMesh, chords: Chords, outline: Outline) -> None:
    """A cell too many or too few would go unnoticed by the user, so the mesh must add up to what the chords enclose."""
    boundary = chords.segments[(chords.right == OUTSIDE)]
    enclosed = cross(boundary.starts - outline.extent[0], boundary.chords).sum() / 2
    if abs(mesh.area - enclosed) > 8 * outline.snap * boundary.lengths.sum():
        raise VemtrimError(f"trimming failed: the cells cover an area of {mesh.area:.12g} in place of {enclosed:.12g}")


def _with_regions(mesh: PolygonMesh, outline: Outline) -> PolygonMesh:
    """Give each cell the region at its middle, or failing that at one of its vertices."""
    if not outline.region_names:
        return mesh
    region: Ints = outline.region_at(mesh.cells.means(mesh.points))
    lost = np.flatnonzero(region == OUTSIDE)
    nodes = mesh.cells.take(lost)
    np.maximum.at(region, lost[nodes.owners()], outline.region_at(mesh.points[nodes.nodes]))
    tags = {name: tag for tag, name in enumerate(outline.region_names, 1)}
    return replace(mesh, region=(region - UNNAMED).clip(0).astype(np.int32), region_tags=tags)
