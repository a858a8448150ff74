"""Domain decomposition over MPI and PETSc. No lower package imports them, and importing this starts neither.

The grid is divided into boxes (`box_partition`). Each rank trims a window around its box (`window_trimming`,
`rank_part`), and runs the serial code on that mesh. It keeps the matrix rows of the nodes that it owns (`numbering`,
`system`), which its window holds whole. So ranks exchange no cells and no matrix entries, only the values at nodes.
"""
