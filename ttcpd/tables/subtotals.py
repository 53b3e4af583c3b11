"""Rows of totals among a table's grades or segments, which would count their obligors twice."""

from __future__ import annotations

import numpy as np
import pandas

from ttcpd.core.journal import warn
from ttcpd.core.words import count, key, listing
from ttcpd.tables import names
from ttcpd.tables.table import Table

_SEGMENT_TOTALS = {"total", "totals", "grandtotal", "subtotal", "all", "allsegments"}


def without_subtotals(table: Table) -> Table:
    for standard in ("grade", "segment"):
        if column := table.find(standard):
            labels = table.labels(column, required=False)
            found = _total_grades(labels) if standard == "grade" else _total_segments(labels)
            rows = np.asarray(labels.isin(found))
            if rows.any() and not rows.all():
                warn("totals-row", f"{table.name}: {count(rows.sum(), 'row')} in {listing(found)} left out as totals.")
                table = table.keep(~rows)
    return table


def _total_grades(labels: pandas.Categorical) -> list[str]:
    """Average is a grade of many scales. It is a summary only where it comes after all the others."""
    return [
        name
        for name in labels.categories
        if names.SUM.fullmatch(name) or (names.MEAN.fullmatch(name) and name in list(labels.dropna().unique())[-1:])
    ]


def _total_segments(labels: pandas.Categorical) -> list[str]:
    """Only the bare words: a segment may be named Total return swaps."""
    return [name for name in labels.categories if key(name) in _SEGMENT_TOTALS]
