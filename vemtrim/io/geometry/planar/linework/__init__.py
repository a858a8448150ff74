"""Linework, the unconnected curves of a drawing → the areas that they enclose, and a domain made of those.

A *stroke* is one connected curve as the file has it. `planar_graph` splits the strokes at their intersections.
`healing` closes gaps and trims overshoots, `slivers` removes doubled lines and small self-intersections, and `dangles`
tells marks from a broken outline. The domain then follows from the nesting of the loops (`loop_nesting`), or from the
areas that the user picks (`sketch`).
"""
