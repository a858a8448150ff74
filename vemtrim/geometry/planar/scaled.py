"""A domain in other units."""

from dataclasses import replace

from vemtrim.geometry.domain import Domain
from vemtrim.geometry.planar.outline import Outline


class Scaled(Domain):
    """A drawn domain with all its coordinates multiplied by a positive `factor`."""

    def __init__(self, domain: Domain, factor: float) -> None:
        outline = domain.outline()
        self._outline = replace(outline, curves=outline.curves.moved(lambda points: factor * points))

    def outline(self, h: float | None = None) -> Outline:
        return self._outline
