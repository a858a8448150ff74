"""Meshes of polyhedra with flat faces."""
