"""What stays fixed from one frame to the next: the camera, the colours and the size of the warp."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from vemtrim.exceptions import InputError, place
from vemtrim.mesh.dataset import Dataset
from vemtrim.plotting.colours import Colours, choose_colours
from vemtrim.plotting.fields import Field, pick_field
from vemtrim.plotting.options import Options
from vemtrim.plotting.surfaces import visible_surface
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats, Ints, norm

_SAMPLES = 2000
_MARGIN = 0.02
# The largest displacement and the span of heights, as shares of the diagonal.
_DISPLACEMENT, _HEIGHT = 0.08, 0.3
# Rows: right, up and towards the viewer, for one who looks down at 45° from the south-west.
_AZIMUTH, _ELEVATION = np.radians([25, 45])
_RIGHT, _AHEAD = np.array([[np.cos(_AZIMUTH), -np.sin(_AZIMUTH), 0], [np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0]])
_UP = np.sin(_ELEVATION) * _AHEAD + [0, 0, np.cos(_ELEVATION)]
_OBLIQUE = np.array([_RIGHT, _UP, np.cross(_RIGHT, _UP)])


@dataclass(frozen=True, eq=False)
class View:
    field: str
    colours: Colours
    box: Floats  # (2, 2) the lower left and upper right of the picture
    factor: float  # of the warp
    is_relief: bool  # whether the warp is a height, seen obliquely

    @property
    def caption(self) -> str:
        """What a picture of a deformed shape must say."""
        return f"deformation drawn {self.factor:g} times its size" if self.factor and not self.is_relief else ""

    def project(self, points: Floats, lifts: Floats) -> Floats:
        """Warped points as (n, 3): right, up and towards the viewer. `lifts` are as from `lifts_of`."""
        if self.is_relief:
            return np.column_stack([points, self.factor * lifts]) @ _OBLIQUE.T
        return np.column_stack([points + self.factor * lifts, np.zeros(len(points))])


def survey(datasets: Iterable[Dataset], name: str | None, options: Options) -> View:
    """The view that suits all the datasets. Only samples are kept of each."""
    values, points, lifts, categories, warp = [], [], [], dict[int, str](), options.warp
    for dataset in datasets:
        shown, surface = pick_field(dataset, name), visible_surface(dataset, options.zoom)
        name, extent = shown.name, dataset.mesh.extent
        if warp is None:
            # A zoom box is given in the coordinates of the undeformed shape.
            warp = options.zoom is None and dataset.displacement(name) is not None
        if not len(surface.faces):
            continue
        nodes = np.arange(len(dataset.points)) if options.zoom is None else np.unique(surface.faces.nodes)
        seen = shown.values[nodes if shown.on_points else surface.face_to_cell]
        values.append(np.unique(seen) if shown.categories else seen[_sample(seen[:, None])])
        categories |= shown.categories
        lift = lifts_of(dataset, shown, bool(warp))[nodes]
        chosen = _sample(np.column_stack([dataset.points[nodes], lift]))
        points.append(dataset.points[nodes[chosen]])
        lifts.append(lift[chosen])
    if not values:
        raise InputError(f"no cell is in the zoom box; the mesh spans {place(extent[0])} to {place(extent[1])}")
    colours = choose_colours(replace(shown, categories=categories), np.concatenate(values), options)
    cloud, lift = np.concatenate(points), np.concatenate(lifts)
    factor = _fitting_factor(cloud, lift) if warp is True else float(warp or 0)
    view = View(shown.name, colours, np.empty((2, 2)), factor, lift.shape[1] == 1)
    return replace(view, box=_fitting_box(view, cloud, lift, options))


def lifts_of(dataset: Dataset, shown: Field, is_warped: bool) -> Floats:
    """What warps the picture: displacements (points, 2), or heights (points, 1)."""
    if not is_warped:
        return np.broadcast_to(0.0, dataset.points.shape)
    names = [dataset.displacement(shown.name) or shown.name, "u"]
    candidates = [np.asarray(dataset.point_data[name], float) for name in names if name in dataset.point_data]
    lifts = [values.reshape(len(values), -1) for values in candidates if values.shape[1:] in ((), (2,))]
    if not lifts:
        raise InputError(f"warp needs a scalar or vector on the points, and neither '{shown.name}' nor 'u' is one")
    return np.nan_to_num(lifts[0], posinf=0, neginf=0)


def _fitting_box(view: View, points: Floats, lifts: Floats, options: Options) -> Floats:
    if options.zoom is not None and not view.factor:
        return np.reshape(options.zoom, (2, 2)).astype(float)
    screen = view.project(points, lifts)[:, :2]
    if options.outline is not None and options.zoom is None and not view.is_relief:
        screen = np.vstack([screen, np.reshape(options.outline, (-1, 2))])
    # A warped silhouette may pass through points that were not sampled.
    margin = _MARGIN * (2 if view.factor else 1) * np.ptp(screen, axis=0).max()
    return np.array([screen.min(axis=0) - margin, screen.max(axis=0) + margin])


def _sample(table: Floats) -> Ints:
    """Some rows, among them the finite extremes of each column."""
    is_finite = np.isfinite(table)
    extremes = np.where(is_finite, table, np.inf).argmin(axis=0), np.where(is_finite, table, -np.inf).argmax(axis=0)
    return np.r_[np.arange(0, len(table), 1 + len(table) // _SAMPLES), *extremes]


def _fitting_factor(points: Floats, lifts: Floats) -> float:
    is_height = lifts.shape[1] == 1
    reach = max(np.ptp(lifts), 1e-6 * np.abs(lifts).max()) if is_height else norm(lifts).max()
    factor = (_HEIGHT if is_height else _DISPLACEMENT) * tolerances.diagonal(points) / reach if reach else 1.0
    return float(f"{factor:.2g}")
