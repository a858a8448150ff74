"""Pictures of results ring the peak and outline the materials."""

import numpy as np
import pytest

import vemtrim as vt
from vemtrim.mesh.dataset import Dataset
from vemtrim.plotting.colours import OUTLINE
from vemtrim.plotting.options import PlotOptions
from vemtrim.plotting.planar.scene_composition import compose_scene
from vemtrim.plotting.planar.view_fitting import fit_view


def scene_of(degree, values, **options):
    domain = vt.Rectangle((0, 0), (2, 1)).with_region("core", vt.Disk((1, 0.5), 0.3))
    mesh = vt.trim(domain, h=0.125)
    points = Dataset(mesh, degree=degree).points
    dataset, style = Dataset(mesh, {"u": values(*points.T)}, degree=degree), PlotOptions.of(options)
    return compose_scene(dataset, fit_view([dataset], None, style), style)


@pytest.mark.parametrize("degree", [1, 2])
def test_the_outline_of_a_material_is_its_circle(degree):
    interface = next(line for line in scene_of(degree, np.hypot).lines if line.colour == "white").segments[..., :2]
    assert np.linalg.norm(interface - (1, 0.5), axis=2) == pytest.approx(0.3, rel=1e-4)
    assert np.linalg.norm(np.diff(interface, axis=1), axis=2).sum() == pytest.approx(0.6 * np.pi, rel=0.01)


@pytest.mark.parametrize(("zoom", "peak"), [(None, (2, 1)), ((0, 0, 0.55, 0.55), (0.5, 0.5))])
def test_the_ring_is_at_the_value_of_largest_size_in_view(zoom, peak):
    scene = scene_of(1, lambda x, y: 0.1 - x - y, zoom=zoom)
    assert scene.lines[-1].colour == OUTLINE
    assert scene.lines[-1].segments[..., :2].mean(axis=(0, 1)) == pytest.approx(peak)
    assert f"{0.1 - sum(peak):g} at ({peak[0]}, {peak[1]})" in scene.caption


def test_a_constant_has_no_peak_and_the_ring_can_be_left_out():
    assert not scene_of(1, lambda x, y: 0 * x + 293).caption and not scene_of(1, np.hypot, peak=False).caption
