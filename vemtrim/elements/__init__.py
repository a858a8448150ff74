"""A batch of cells → its degrees of freedom, and what a function looks like there."""

from vemtrim.elements.element import ContinuousElement, Element, Projections

__all__ = ["ContinuousElement", "Element", "Projections"]
