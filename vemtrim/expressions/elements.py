"""What UFL must be told about meshes and spaces. Its triangle stands for any polygon."""

from dataclasses import dataclass
from typing import Any

import ufl


@dataclass(frozen=True)
class NodalElement(ufl.AbstractFiniteElement):
    """Continuous functions of this value shape, given by their values at the vertices."""

    shape: tuple[int, ...] = ()

    sobolev_space = ufl.H1
    pullback = ufl.identity_pullback
    cell = ufl.triangle
    embedded_subdegree = 1
    embedded_superdegree = 1
    sub_elements = ()

    @property
    def reference_value_shape(self) -> tuple[int, ...]:
        return self.shape

    def __str__(self) -> str:
        return repr(self)


def symbolic_domain(mesh: Any = None) -> ufl.Mesh:
    """A UFL domain from which `mesh` can be had back by `ufl_cargo()`. All those of one mesh compare equal."""
    return ufl.Mesh(NodalElement((2,)), ufl_id=0 if mesh is None else mesh.ufl_id(), cargo=mesh)


# The domain of expressions that belong to no mesh, such as level sets.
PLANE = symbolic_domain()
