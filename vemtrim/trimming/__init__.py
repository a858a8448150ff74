"""Background + domain → mesh.

The outline is replaced by chords (`chords`), which cut the background cells near it (`band`) into faces (`faces`).
These become cells (`cells` or `hull`), and are joined with the untouched cells (`stitching`).
"""

from vemtrim.trimming.trim import trim

__all__ = ["trim"]
