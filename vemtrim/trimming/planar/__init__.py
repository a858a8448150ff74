"""Trimming in two dimensions: an outline and a background give a mesh of polygons. `pipeline` has the steps.

The outline is replaced by chords (`chords`), which cut the background cells near it (`band`) into faces (`faces`).
These become cells (`cells` or `hull`), and are joined with the untouched cells (`stitching`). Their
edges learn the true curves (`curved_edges`), and small cells may then merge with neighbours (`agglomeration`).
"""
