"""Timing, tables, and the public data files that some benchmarks need."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).parents[1]


def public_file(name: str) -> Path:
    path = Path(os.environ.get("TTCPD_DATA", "data")) / name
    if not path.exists():
        sys.exit(f"{path} is missing. Set TTCPD_DATA to the folder described in docs/data.md.")
    return path


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def markdown(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [headings, ["---"] * len(headings), *rows])
