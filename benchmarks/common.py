"""Timing, tables, and the public data files that some benchmarks need."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import psutil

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


def process(*words: object) -> tuple[float, float]:
    """A command's seconds and its peak resident memory in GB."""
    start, peak = time.perf_counter(), 0
    with subprocess.Popen(
        [sys.executable, *map(str, words)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as child:
        watched = psutil.Process(child.pid)
        while child.poll() is None:
            peak = max(peak, watched.memory_info().rss)
            time.sleep(0.01)
    if child.returncode:
        sys.exit(f"{words} failed")
    return time.perf_counter() - start, peak / 1e9


def markdown(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [headings, ["---"] * len(headings), *rows])
