import numba
import pytest

from vemtrim.support.jit import kernel


def triple(x):
    return 3 * x


def is_cached():
    """Runs the kernel as a new process would find it."""
    compiled = kernel(triple)
    assert compiled(2) == 6
    return bool(compiled.stats.cache_hits)


def bad_block(data):
    """The pickle stays whole, and the machine code in it does not."""
    return data[:300] + bytes(200) + data[500:]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [("nbi", lambda data: b""), ("nbi", lambda data: data[:-9]), ("nbc", lambda data: data[:99]), ("nbc", bad_block)],
)
def test_a_damaged_cache_is_rebuilt(monkeypatch, tmp_path, suffix, damage):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert [is_cached(), is_cached()] == [False, True]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [is_cached(), is_cached()] == [False, True]
