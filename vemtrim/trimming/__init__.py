"""Mesh generation by trimming: a background grid is cut to the domain, which leaves polygons or polyhedra."""

from vemtrim.trimming.trim import trim

__all__ = ["trim"]
