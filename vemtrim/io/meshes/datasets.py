"""Between a `Dataset` and the `Elements` of a file, in either dimension."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from vemtrim.exceptions import InputError
from vemtrim.io.meshes.planar import decoding as planar_decoding, encoding as planar_encoding
from vemtrim.io.meshes.raw_mesh import Elements
from vemtrim.io.meshes.solid import decoding as solid_decoding, encoding as solid_encoding
from vemtrim.mesh.dataset import Dataset


def encode_dataset(dataset: Dataset, with_polyhedra: bool = True) -> Elements:
    """Without polyhedra, even a bare solid mesh comes as hexahedral and tetrahedral tiles."""
    if dataset.mesh.dim == 2:
        return planar_encoding.encode_dataset(dataset)
    return solid_encoding.encode_dataset(dataset, as_tiles=not with_polyhedra)


def decode_dataset(
    elements: Elements, guard: Callable[[], AbstractContextManager[None]] = nullcontext, keep_seams: bool = False
) -> Dataset:
    """With any solid among the elements the mesh is one of polyhedra, and its polygons only name faces.

    The `guard` is held while arrays that may be damaged are taken apart.
    """
    with guard():
        if elements.has_solids:
            if keep_seams:
                raise InputError("seams are kept as cracks only in the plane, and this is a mesh of a solid")
            return solid_decoding.decode_dataset(elements)
        raw = elements.planar()
    return planar_decoding.decode_dataset(raw, keep_seams)
