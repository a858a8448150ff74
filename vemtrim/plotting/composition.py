"""From datasets to a view and a scene, in either dimension."""

from collections.abc import Iterable
from itertools import chain

from vemtrim.geometry import Domain
from vemtrim.geometry.solid.solid import Solid
from vemtrim.mesh.dataset import Dataset
from vemtrim.mesh.mesh import Mesh
from vemtrim.plotting.options import PlotOptions
from vemtrim.plotting.planar import scene_composition as planar_scenes, view_fitting as planar_views
from vemtrim.plotting.scene import Scene, ViewSettings
from vemtrim.plotting.solid import scene_composition as solid_scenes, view_fitting as solid_views
from vemtrim.plotting.solid.diagrams import sharp_edges
from vemtrim.support.arrays import Floats


def fit_view(datasets: Iterable[Dataset], name: str | None, options: PlotOptions) -> ViewSettings:
    """The view that suits all the datasets, of which there is at least one."""
    first = next(rest := iter(datasets))
    options.check_dimension(first.mesh.dim)
    return (solid_views if first.mesh.dim == 3 else planar_views).fit_view(chain([first], rest), name, options)


def compose_scene(dataset: Dataset, view: ViewSettings, options: PlotOptions) -> Scene:
    return (solid_scenes if view.is_solid else planar_scenes).compose_scene(dataset, view, options)


def edges_are_visible(dataset: Dataset, view: ViewSettings, options: PlotOptions) -> bool:
    return (solid_scenes if view.is_solid else planar_scenes).edges_are_visible(dataset, view, options)


def true_boundary(domain: Domain, mesh: Mesh) -> Floats:
    """The `outline` to draw on a mesh of this domain: its boundary, or the edges of a solid."""
    return sharp_edges(domain.surface()) if isinstance(domain, Solid) else domain.outline().segments(1e4 * mesh.snap)
