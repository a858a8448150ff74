"""The virtual element method: spaces, functions, boundary conditions, and UFL forms assembled on polygons."""

from vemtrim.vem.assembly import assemble
from vemtrim.vem.boundary import DirichletBC, boundary_measure
from vemtrim.vem.elliptic import elliptic
from vemtrim.vem.function import Function
from vemtrim.vem.spaces import FunctionSpace
from vemtrim.vem.stabilization import Stabilization

__all__ = ["DirichletBC", "Function", "FunctionSpace", "Stabilization", "assemble", "boundary_measure", "elliptic"]
