"""Between `Dataset`s on meshes of polygons and the arrays of a file (format versions 1 and 2)."""
