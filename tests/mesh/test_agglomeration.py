"""Agglomeration: its graph work against plain loops, and the trimmer's unions against shapely."""

import numpy as np
import pytest
import shapely
from helpers import check_mesh

import vemtrim as vt
from vemtrim.mesh import agglomeration
from vemtrim.mesh.planar import agglomeration as planar_agglomeration


def test_independent_pairs_are_those_that_no_earlier_pair_touches():
    rng = np.random.default_rng(0)
    pairs, order = np.array([rng.choice(60, 2, replace=False) for _ in range(40)]), rng.permutation(40)
    expected, touched = np.zeros(40, bool), set()
    for pair in order:
        expected[pair] = touched.isdisjoint(pairs[pair])
        touched.update(pairs[pair])
    assert np.array_equal(agglomeration.independent_pairs(*pairs.T, order), expected) and 5 < expected.sum() < 35


@pytest.mark.parametrize("corners", ["split", "keep"])
@pytest.mark.parametrize("centre", [(0.55, 0.55), (0.5, 0.5), (0.5, 0.53)])
def test_cells_around_a_small_hole_do_not_close_a_ring(centre, corners):
    washer = vt.Disk(centre, 0.04) - vt.Disk(centre, 0.015)
    loose, glued = (vt.trim(washer, 0.1, corners=corners, glue=glue) for glue in (None, 0.9))
    check_mesh(glued, convex=False)
    polygons = glued.cells.to_shapely(glued.points)
    assert len(loose.cells) > len(glued.cells) >= 2 and shapely.is_valid(polygons).all()
    assert shapely.area(polygons).sum() == pytest.approx(loose.area, rel=1e-12)
    # Nothing is left to do: any two cells that share an edge would enclose the hole.
    unions = shapely.union(*polygons[np.array(np.triu_indices(len(polygons), 1))])
    assert shapely.get_num_interior_rings(unions[shapely.get_type_id(unions) == 3]).all()


def test_a_long_thin_strip_merges_in_few_rounds(monkeypatch):
    rounds = []

    def counted(*arguments):
        rounds.append(arguments)
        return agglomeration.independent_pairs(*arguments)

    monkeypatch.setattr(planar_agglomeration, "independent_pairs", counted)
    mesh = vt.trim(vt.Polygon([(0, 0), (2, 0), (2, 2e-4), (0, 1e-4)]), 0.002, glue=0.3)
    assert mesh.cells.signed_areas(mesh.points).min() >= 0.3 * 0.002**2 and 0 < len(rounds) < 25
