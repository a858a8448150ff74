"""The area that a hatch fills."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from vemtrim.geometry import Curves, Domain, Drawing, Face, Fill
from vemtrim.io.geometry.planar.linework.clipping import ClipWindow
from vemtrim.io.geometry.planar.linework.dangles import refuse_broken_outline
from vemtrim.io.geometry.planar.linework.flaws import Flaws, report_flaws, with_healing
from vemtrim.io.geometry.planar.linework.healing import heal_network
from vemtrim.io.geometry.planar.linework.planar_graph import CurveNetwork, diagonal_of
from vemtrim.support import tolerances

# DXF's island styles. The default, 0, fills by the even-odd rule.
_OUTERMOST = 1  # fill only the outermost band between nested loops
_IGNORE_ISLANDS = 2  # fill everything inside the outer loop


@dataclass(frozen=True)
class Hatch:
    """The boundary of a HATCH, its island style, and the polygons that clip it."""

    boundary: list[Curves]
    style: int
    windows: Sequence[ClipWindow]

    def face(self, tolerance: float, region: str | None = None) -> tuple[Face, list[Flaws]]:
        """The filled area, and the flaws of up to `tolerance` that were healed in its boundary."""
        curves, flaws = Curves.join(self.boundary), list[Flaws]()
        network = CurveNetwork.of(self.boundary)
        is_open = bool((network.degree == 1).any())
        if is_open:
            network, flaws = heal_network(network, tolerance)
            refuse_broken_outline(network, network.is_cut_edge)
        if is_open or self.style in (_OUTERMOST, _IGNORE_ISLANDS):
            areas = network.areas
            by_style = {_OUTERMOST: areas.depths == 1, _IGNORE_ISLANDS: areas.depths > 0}
            filled = by_style.get(self.style, areas.depths % 2 == 1)
            curves = network.edges[filled[areas.left] != filled[areas.right]]
        face = Face(curves, region, Fill.EVEN_ODD)
        for window in self.windows:
            face = window.clip_face(face)
        return face, flaws


def hatched_domain(hatches: Sequence[Hatch], heal: float | None, path: Path) -> Domain:
    """The union of the hatches."""
    diagonal = diagonal_of([curves for hatch in hatches for curves in hatch.boundary])
    filled = with_healing(lambda tolerance: [hatch.face(tolerance) for hatch in hatches], heal, diagonal)
    report_flaws([some for _, flaws in filled for some in flaws], path)
    return Drawing([face for face, _ in filled], gap=tolerances.GAP)
