import sys

import pytest

from vemtrim.solvers.kernels import jit_policy as readiness
from vemtrim.solvers.kernels.jit_policy import kernels_pay, note_plain_work


@pytest.fixture(autouse=True)
def fresh_process(monkeypatch):
    monkeypatch.delitem(sys.modules, "vemtrim.support.kernel_cache", raising=False)
    monkeypatch.setattr(readiness, "_plain_work", 0.0)


@pytest.mark.parametrize(("entries", "fewest", "most"), [(5_000_000, 0, 0), (900_000, 1, 4), (36_000, 300, 2000)])
def test_the_kernels_are_loaded_once_a_run_is_not_short(entries, fewest, most):
    factored = 0
    while not kernels_pay(entries) and factored <= most:
        note_plain_work(entries)
        factored += 1
    assert fewest <= factored <= most


def test_loaded_kernels_take_all_but_tiny_matrices(monkeypatch):
    assert not kernels_pay(50_000)
    monkeypatch.setitem(sys.modules, "vemtrim.support.kernel_cache", None)
    assert kernels_pay(50_000)
    assert not kernels_pay(500)
