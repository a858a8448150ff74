"""Between `Dataset`s on meshes of polyhedra and the arrays of a file (format version 3), or foreign solid elements."""
