"""Solve PDEs on any planar shape with no meshing step."""
