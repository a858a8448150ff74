"""The forecast, the hp strategy and the convergence history, each alone, on made-up errors with known outcomes."""

from dataclasses import dataclass
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial import KDTree

import vemtrim as vt
from vemtrim.drivers.adaptive.convergence_history import ConvergenceHistory, Level, Trial
from vemtrim.drivers.adaptive.hp_strategy import HpStrategy
from vemtrim.drivers.adaptive.loop import Stop
from vemtrim.drivers.adaptive.marking import Forecast, widths_at

DIMENSIONS = pytest.mark.parametrize("dim", [2, 3])


@dataclass(frozen=True, eq=False)
class Cubes:
    """A plain `RefinableMesh` of the unit cube in any dimension: nothing is trimmed, and nothing graded."""

    low: np.ndarray
    widths: np.ndarray
    corners: KDTree
    smallest: float
    snap = 1e-12

    @staticmethod
    def of(dim, corners=(), smallest=0.0):
        low = np.array(list(product(np.arange(4) / 4, repeat=dim)))
        return Cubes(low, np.full(len(low), 0.25), KDTree(np.reshape(corners, (-1, dim))), smallest)

    def __len__(self):
        return len(self.low)

    @property
    def mesh(self):
        extent = np.outer([0, 1], np.ones(self.low.shape[1]))
        return SimpleNamespace(points=self.low, cells=self.low, parent=np.arange(len(self)), extent=extent)

    @property
    def can_split(self):
        return self.widths > self.smallest

    def boxes(self, leaves=None):
        return np.hstack([self.low, self.low + self.widths[:, None]])[slice(None) if leaves is None else leaves]

    def split(self, marked):
        steps, halves = np.array(list(product((0, 1), repeat=self.low.shape[1]))), self.widths[marked] / 2
        children = np.vstack(self.low[marked, None] + halves[:, None, None] * steps)
        widths = np.r_[self.widths[~marked], halves.repeat(len(steps))]
        return Cubes(np.vstack([self.low[~marked], children]), widths, self.corners, self.smallest)

    def graded(self):
        return self


def level_on(grid, error=0.1, unresolved=0.0, degree=2, **quantities):
    """A level whose error is spread evenly over its cells."""
    function = SimpleNamespace(mesh=grid.mesh, space=SimpleNamespace(degree=degree, dimension=100), values=np.ones(1))
    errors = dict.fromkeys(("largest", "relative", "energy"), error)
    indicators = np.full(len(grid), error / len(grid) ** 0.5)
    estimate = SimpleNamespace(**errors, indicators=indicators, unresolved=unresolved, exponent=1.0)
    return Level(Trial([function], quantities), [estimate], [])


@DIMENSIONS
@pytest.mark.parametrize(("degree", "gain", "halvings"), [(1, 1.9, 1), (1, 2.1, 2), (2, 3.9, 1), (2, 4.1, 2)])
def test_a_smooth_error_is_forecast_to_fall_as_h_to_the_degree(dim, degree, gain, halvings):
    forecast = Forecast(grid := Cubes.of(dim), np.ones(len(grid)), degree)
    assert set(forecast.refine(forecast.threshold_for_gain(gain)).widths) == {0.25 / 2**halvings}


@DIMENSIONS
def test_the_forecast_keeps_within_a_growth(dim):
    forecast = Forecast(grid := Cubes.of(dim), np.ones(len(grid)), 1)
    growths = [len(forecast.refine(forecast.threshold_for_growth(most))) / len(grid) for most in (4**dim - 1, 4**dim)]
    assert growths == [2**dim, 4**dim]


@pytest.mark.parametrize(("dim", "exponent"), [(2, 2 / 3), (3, 7 / 6)])
def test_the_error_at_a_corner_is_forecast_to_fall_as_the_singularity_allows(dim, exponent):
    grid = Cubes.of(dim, corners=np.zeros(dim))
    finer = Forecast(grid, 1.0 * ~grid.low.any(axis=1), 4).refine(1.01 * 0.5 ** (3 * exponent))
    assert widths_at(finer, np.zeros((1, dim))) == 0.25 / 2**3 and len(finer) == len(grid) + 3 * (2**dim - 1)


@DIMENSIONS
def test_an_hp_step_raises_the_degree_and_refines_the_places(dim):
    hp, places = HpStrategy(grid := Cubes.of(dim, corners=np.zeros(dim)), 2), np.outer([0, 0.6], np.ones(dim))
    assert hp.refine(level_on(grid, error=0), places, 10**6) is None
    assert hp.degree == 3 and widths_at(hp.grid, places).tolist() == [0.25 / 32] * 2
    assert hp.refine(level_on(hp.grid, error=0), places, 10**6) is None
    assert hp.degree == 4 and widths_at(hp.grid, places).tolist() == [0.25 / 32 / 8, 0.25 / 32 / 2]


def test_unresolved_data_keeps_the_degree():
    hp = HpStrategy(grid := Cubes.of(2), 3)
    hp.refine(level_on(grid, unresolved=0.5), np.empty((0, 2)), 10**6)
    assert hp.degree == 3 and set(hp.grid.widths) == {0.125}


@DIMENSIONS
def test_the_limit_counts_the_unknowns_of_the_higher_degree(dim):
    hp, needed = HpStrategy(grid := Cubes.of(dim), 1), 100 * 2**dim
    assert hp.refine(level_on(grid, error=0), np.empty((0, dim)), needed - 1) is Stop.MAX_UNKNOWNS and hp.degree == 1
    assert hp.refine(level_on(grid, error=0), np.empty((0, dim)), needed) is None and hp.degree == 2


def test_the_hp_strategy_names_what_is_spent():
    level, nowhere = level_on(grid := Cubes.of(2, smallest=0.25)), np.empty((0, 2))
    assert HpStrategy(grid, 8).is_stuck(level) and not HpStrategy(Cubes.of(2), 8).is_stuck(level)
    assert HpStrategy(grid, 8).refine(level, nowhere, 10**6) is Stop.HIGHEST_DEGREE_AND_SMALLEST_CELLS
    fixed = HpStrategy(vt.trim(vt.Rectangle((0, 0), (1, 1)), 1), 7)
    assert [fixed.refine(level, nowhere, 10**6) for _ in range(2)] == [None, Stop.HIGHEST_DEGREE]


def history_of(values, tol, contraction=0.25, dim=2, is_tiny=False, unresolved=0.0):
    """The history of a number that is taken at the origin. It is yielded after each of its values."""
    history, grid = ConvergenceHistory(tol), Cubes.of(dim)
    for index, value in enumerate(values):
        level = level_on(grid, contraction**index, unresolved, q=vt.Quantity(value, place=np.zeros(dim)))
        history.add(level, lambda points: np.full(len(points), is_tiny))
        yield history


@pytest.mark.parametrize("ratio", [0.05, 0.25, -0.25, 0.5, 0.8])
def test_a_geometric_sequence_is_met_neither_early_nor_late(ratio):
    errors = ratio ** np.arange(80)
    history = next(h for h in history_of(7 + errors, 1e-5, abs(ratio)) if h.is_met)
    number = history.numbers()["q"]
    assert abs(number.value - 7) <= number.bound <= 1e-5 * number.value
    assert len(history.rows) <= np.flatnonzero(abs(errors) <= 7e-5 / 20)[0] + 1


@DIMENSIONS
@pytest.mark.parametrize("is_tiny", [False, True])
def test_a_growing_number_is_unbounded_only_at_tiny_cells(dim, is_tiny):
    *_, history = history_of(np.log(8.0 ** np.arange(1, 6)), 1e-3, dim=dim, is_tiny=is_tiny)
    number = history.numbers()["q"]
    assert (history.is_met, number.bound is None) == (is_tiny, is_tiny)
    assert number.place == ((0,) * dim if is_tiny else None)
    assert history.open_places().shape == (0 if is_tiny else 1, dim)


def test_levels_that_agree_do_not_count_if_data_is_unresolved():
    *_, history = history_of([7.0] * 4, 1e-3, unresolved=0.1)
    assert history.open_names() == ["q"] and history.numbers()["q"].bound >= 0.07


def test_a_stuck_singularity_widens_the_bound_to_its_algebraic_tail():
    lower, last = 7 + np.array([7.0, 8.0]) ** (-4 * 0.1)  # r^λ with λ = 0.1, at the degrees 7 and 8
    *_, history = history_of([last] * 3, 1e-3)
    history.compare_with(level_on(Cubes.of(2), q=vt.Quantity(lower)), is_stuck=True)
    assert last - 7 <= history.numbers()["q"].bound <= 2 * (last - 7) and not history.is_met
