"""Refusing counts that can only be slips, before any work is done."""

from vemtrim.exceptions import InputError

# Even on a few cells a step takes about a millisecond, so these take hours.
MOST_STEPS = 10_000_000


def check_step_count(start: float, end: float, dt: float, option: str = "dt") -> None:
    """Raise if steps of `dt` from `start` to `end` are too many. The message calls `dt` by the name of its `option`."""
    if dt > 0 and (steps := (end - start) / dt) >= MOST_STEPS + 1:
        raise InputError(
            f"{option} {dt:g} makes {steps:.3g} steps from t = {start:g} to {end:g}, and the limit is {MOST_STEPS:,}; "
            f"choose a larger {option}"
        )
