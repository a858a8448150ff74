"""Trimming in space: a surface of triangles cuts a cubic grid or an octree into polyhedra. `pipeline` has the steps."""
