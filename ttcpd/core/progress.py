"""A progress bar for long work, on a terminal only."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
_showing = threading.Lock()


def tracked(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    if total == 1 or _showing.locked() or not (sys.stderr and sys.stderr.isatty()):
        yield from items
        return
    from rich.console import Console
    from rich.progress import track

    with _showing:  # work within work shows no second bar
        yield from track(items, description, total=total, console=Console(stderr=True), transient=True)
