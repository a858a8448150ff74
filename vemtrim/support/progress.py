"""Progress reports: a long computation announces what it is doing, and a listener may show it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter

# A listener is given the text, and whether that is a milestone.
Listener = Callable[[str, bool], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def announce(activity: str, *, milestone: bool = False) -> None:
    """Tell the listener, if there is one, what is going on now. A milestone holds until the next milestone."""
    if listener := _listener.get():
        listener(activity, milestone)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Pass the announcements made inside the block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


class Stopwatch:
    """The wall time of each stage of a computation, in `seconds`."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, stage: str | None) -> Iterator[None]:
        """Announce the stage, and add the time that the block takes to it. None is for a block that times itself."""
        if stage:
            announce(stage)
        start = perf_counter()
        yield
        if stage:
            self.add({stage: perf_counter() - start})

    def add(self, seconds: Mapping[str, float]) -> None:
        for stage, time in seconds.items():
            self.seconds[stage] = self.seconds.get(stage, 0.0) + time
