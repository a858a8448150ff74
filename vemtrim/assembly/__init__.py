"""UFL forms → numbers, vectors and matrices, with any element."""
