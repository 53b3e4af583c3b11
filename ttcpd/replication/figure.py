"""A published figure beside ours."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple


class Figure(NamedTuple):
    figure: str
    published: float
    computed: float
    tolerance: float
    note: str = ""


def figures(
    name: str,
    labels: Iterable[Any],
    published: Iterable[float],
    computed: Iterable[float],
    tolerance: float,
    note: str = "",
) -> Iterator[Figure]:
    """``{}`` in the name stands for each label."""
    for label, printed, own in zip(labels, published, computed, strict=True):
        yield Figure(name.format(label), printed, float(own), tolerance, note)
