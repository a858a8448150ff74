"""The code that serial and MPI solves share, on three ranks that are threads. The first rank owns nothing."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest

import vemtrim as vt
from vemtrim.drivers.solve import pose
from vemtrim.systems.communicator import SERIAL, Ownership
from vemtrim.systems.iterative_refinement import refine
from vemtrim.systems.nullspace import NullSpace
from vemtrim.systems.rigid_modes import describe_motions
from vemtrim.systems.static_condensation import CondensedMatrix


class ThreadCommunicator:
    def __init__(self, rank, slots, barrier):
        self.rank, self._slots, self._barrier = rank, slots, barrier

    def gather(self, value):
        self._slots[self.rank] = value
        self._barrier.wait()
        values = list(self._slots)
        self._barrier.wait()
        return values

    def sum(self, values):
        return np.sum(self.gather(values), axis=0)

    def max(self, values):
        return np.max(self.gather(values), axis=0)


def on_ranks(work):
    slots, barrier = [None] * 3, Barrier(3, timeout=60)
    with ThreadPoolExecutor(3) as pool:
        return list(pool.map(lambda rank: work(ThreadCommunicator(rank, slots, barrier)), range(3)))


def test_refinement_counts_only_owned_entries():
    rng = np.random.default_rng(0)
    matrix, exact = 9 * np.eye(20) + rng.normal(size=(20, 20)), rng.normal(size=20)
    # Plain refinement diverges with this inverse.
    inverse, load = np.linalg.inv(matrix) * np.r_[50, -3, np.ones(18)], matrix @ exact

    def work(communicator):
        is_owned = np.arange(20) % 2 + 1 == communicator.rank

        def times(some):
            return lambda vector: np.where(is_owned, some @ communicator.sum(np.where(is_owned, vector, 0)), 1e3)

        values = refine(times(matrix), times(inverse), inverse @ load, load, Ownership(communicator, is_owned))[0]
        return np.where(is_owned, values, 0)

    assert sum(on_ranks(work)) == pytest.approx(exact, abs=1e-10)


def test_ranks_find_the_serial_null_space():
    """One block is clamped, one is hinged, and one is free."""
    blocks = vt.Rectangle((0, 0), (1, 1)) | vt.Rectangle((0, 2), (1, 3)) | vt.Rectangle((0, 4), (1, 5))
    V = vt.FunctionSpace(vt.trim(blocks, 0.4), (2,), 2)
    bcs = [vt.DirichletBC(V, (0, 0), "y < 0.001"), vt.DirichletBC(V, (0, 0), at=(1, 3))]
    problem = pose(vt.elasticity(V, 2e11, 0.3), bcs, "robust")
    matrices, constraints = problem.matrices(), problem.constraints
    condensed, vector = CondensedMatrix(matrices, constraints), np.random.default_rng(0).random(V.dimension)
    owners, pieces = (V.points[:, 0] > 0.7).repeat(2) + 1, (3, (V.points[:, 1] + 0.5).astype(int) // 2)

    def find(ownership):
        null_space = NullSpace(matrices, constraints, condensed, ownership)
        assert [describe_motions(V, piece) for piece in null_space.pieces] == [
            "turn about (1, 3)",
            "slide in any direction and turn",
        ]
        return null_space.incompatible_rhs(vector), null_space.with_zero_mean(vector.copy()), null_space.pins()

    serial = find(SERIAL)
    found = on_ranks(lambda communicator: find(Ownership(communicator, owners == communicator.rank, pieces)))
    for excess, normalized, _ in found:
        assert excess == pytest.approx(serial[0], abs=1e-10)
        assert normalized == pytest.approx(serial[1], abs=1e-10)
    assert [[len(rows) for rows in pins] for *_, pins in found] == [[0, 0], [1, 3], [0, 0]]
