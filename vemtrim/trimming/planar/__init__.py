"""Outline + background → mesh of polygons.

The outline is replaced by chords (`chords`), which cut the background cells near it (`band`) into faces (`faces`).
These become cells (`cells` or `hull`), and are joined with the untouched cells (`stitching`).
"""
