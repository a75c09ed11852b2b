"""Signs of life, in a terminal or a notebook, from work that turns out to be long."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_QUIET_SECONDS = 2


def _is_watched() -> bool:
    return bool(sys.stderr and (sys.stderr.isatty() or "ipykernel" in sys.modules))


def progress(
    items: Iterable[Item], what: str, wanted: bool = True, total: int | None = None
) -> Iterable[Item]:
    """`items`, with a bar."""
    if not wanted or not _is_watched():
        return items
    from tqdm import tqdm

    shown: Iterable[Item] = tqdm(items, desc=what, total=total, delay=_QUIET_SECONDS, leave=False)
    return shown


@contextmanager
def working(what: str) -> Iterator[None]:
    """A running clock, for work that is no loop."""
    done = threading.Event()

    def tick() -> None:
        if done.wait(_QUIET_SECONDS):
            return
        from tqdm import tqdm

        form = "{desc}: {n} s (Ctrl-C stops it)"
        with tqdm(desc=what, initial=_QUIET_SECONDS, bar_format=form, leave=False) as clock:
            while not done.wait(1):
                clock.update()

    clock = threading.Thread(target=tick, daemon=True) if _is_watched() else None
    if clock:
        clock.start()
    try:
        yield
    finally:
        done.set()
        if clock:
            clock.join()


def each_slow(function: Callable[[Item], Result], items: Sequence[Item], what: str) -> list[Result]:
    """For items of which even one can take long: a clock for one, and a bar for more."""
    if len(items) > 1:
        return [function(item) for item in progress(items, what)]
    with working(what):
        return [function(item) for item in items]
