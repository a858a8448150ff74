import numpy as np
import pytest
from patch_tests import random_curved_domain, random_polygon

from vemtrim.trimming.planar.background import PolygonBackground
from vemtrim.trimming.planar.pipeline import Trimmer
from vemtrim.trimming.planar.refined_grid import RefinedBackground
from vemtrim.trimming.planar.refinement import refine
from vemtrim.trimming.trim import lay_grid, plant_tree


@pytest.mark.parametrize("seed", range(8))
def test_it_is_trimmed_as_its_plain_polygons_are(seed):
    random = np.random.default_rng(seed)
    domain = (random_polygon if seed % 2 else random_curved_domain)(random)
    outline, grid = lay_grid(domain, random.uniform(0.05, 0.5, 2), random.random(2))
    tree = refine(plant_tree(grid, outline), outline, seed % 3, 3, "0.03 + abs(x)" if seed > 4 else None)
    refined = RefinedBackground(tree)
    points, cells = refined.coordinates(np.arange(refined.vertex_count)), refined.polygons(np.arange(len(tree)))
    assert np.allclose(cells.boxes(points), tree.boxes())
    # A missing hanging node would leave sides without a twin inside the grid.
    lone = points[cells.sides()[cells.twins() < 0]]
    assert np.abs(lone[:, 1] - lone[:, 0]).sum() == pytest.approx(2 * np.dot(grid.shape, grid.spacing))
    ours, plain = (Trimmer()(outline, background) for background in (refined, PolygonBackground(points, cells)))
    assert np.array_equal(ours.parent, plain.parent) and np.array_equal(ours.region, plain.region)
    assert np.array_equal(ours.cells.nodes, plain.cells.nodes) and np.allclose(ours.points, plain.points)
