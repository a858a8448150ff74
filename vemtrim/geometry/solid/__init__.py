"""Domains in space, each of which comes down to a closed `Surface` of triangles."""
