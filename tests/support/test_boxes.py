import numpy as np
import pytest
import shapely

from vemtrim.support.planar import boxes


@pytest.mark.parametrize("largest", [0.02, 3])
def test_the_lattice_and_the_tree_find_the_same_pairs_in_the_same_order(largest):
    random = np.random.default_rng(0)
    # Rounded, so that many boxes just touch.
    corners, sizes = random.random((5000, 2)).round(2), (largest * random.random((5000, 2)) ** 60 + 0.01).round(2)
    some, others = np.split(np.hstack([corners, corners + sizes]), [2800])
    assert (boxes._overlapping_on_lattice(some, others) is None) == (largest > 1)
    found = boxes.overlapping(some, others)
    assert np.array_equal(found, boxes.BoxIndex(others).overlapping(some))
    wanted = shapely.STRtree(shapely.box(*others.T)).query(shapely.box(*some.T))
    assert sorted(zip(*found)) == sorted(zip(*wanted))
