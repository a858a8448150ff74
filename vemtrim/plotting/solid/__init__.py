"""Scenes of solids: the surface of a mesh or a result with a cut through it, and a shape with its names."""
