"""Meshes of polygons, whose edges may stand for curves."""
