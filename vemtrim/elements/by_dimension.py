"""The element of each kind and degree for a mesh of a given dimension."""

from vemtrim.elements.element import ContinuousElement, Element
from vemtrim.elements.planar.discontinuous import Discontinuous
from vemtrim.elements.planar.high_order import HighOrder
from vemtrim.elements.planar.vem_linear import LinearVEM


def continuous_element(degree: int, dim: int) -> ContinuousElement:
    return LinearVEM() if degree == 1 else HighOrder(degree)


def discontinuous_element(degree: int, dim: int) -> Element:
    return Discontinuous(degree)
