"""The elements on polygons."""
