"""How the package's values show themselves in a notebook."""

from collections.abc import Callable
from typing import ClassVar


class Pictured:
    """A notebook shows this as a picture, or as its `repr` where there is none."""

    # Value → the contents of a PNG file. Drawing needs nearly all layers, so the package's root supplies it.
    draw_png: ClassVar[Callable[[object], bytes | None]]

    def _repr_png_(self) -> bytes | None:
        return Pictured.draw_png(self)
