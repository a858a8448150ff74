"""The trimmer's check of its own result, against faults that are put into its last step."""

import re
from dataclasses import replace

import numpy as np
import pytest

import vemtrim as vt
from vemtrim.exceptions import VemtrimError
from vemtrim.trimming.planar import pipeline


@pytest.mark.parametrize("corners", ["split", "keep", "hull"])
@pytest.mark.parametrize("width", [0.1, 1e-6])
def test_a_lost_cell_is_an_error(monkeypatch, corners, width):
    # The cell in the upper right corner is `width` wide and 0.1 high.
    plate, shape_cells = vt.Rectangle((0, 0), (1 + width, 0.6)), pipeline.shape_cells

    def without_the_corner(*arguments):
        cells = shape_cells(*arguments)
        kept = np.argsort(cells.polygons.means(cells.points).sum(axis=1))[:-1]
        return replace(cells, polygons=cells.polygons.take(kept), parent=cells.parent[kept], region=cells.region[kept])

    assert vt.trim(plate, 0.25).area == pytest.approx(plate.area, rel=1e-14)
    monkeypatch.setattr(pipeline, "shape_cells", without_the_corner)
    with pytest.raises(VemtrimError, match="trimming failed") as failure:
        vt.trim(plate, 0.25, corners=corners)
    covered, enclosed = map(float, re.findall(r"\d\.\d+", str(failure.value)))
    assert [enclosed, enclosed - covered] == pytest.approx([plate.area, 0.1 * width], rel=1e-4)
