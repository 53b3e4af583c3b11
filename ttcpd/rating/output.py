"""The user's own rows with new columns, as ``--to`` writes them."""

from __future__ import annotations

from typing import Any

import pandas

from ttcpd.core.words import key
from ttcpd.tables import names
from ttcpd.tables.dating import dated
from ttcpd.tables.portfolio import Portfolio
from ttcpd.tables.writing import write_table


def rows_with(portfolio: Portfolio, target: str | None, **new: Any) -> pandas.DataFrame:
    """Standard columns come back under their standard names, as they were read; the others as they were given."""
    table, read = portfolio.table, portfolio.frame
    standard = {"period": "period", "grade": "grade", "segment": "segment", "pd": "pd", "ead": "ead"}
    standard |= {"default": "defaults"} if portfolio.by_row else {"obligors": "obligors", "defaults": "defaults"}
    sources = {table.find(name): name for name, own in standard.items() if own in read} | {table.find("firm"): "firm"}
    sources[dated(table)[1]] = "period"
    taken = {key(name) for name in (*new, *sources.values())}
    columns = {}
    for column in table.frame.columns:
        name = sources.get(column)
        if name == "firm":
            columns[name] = table.frame[column].array
        elif name:
            columns[name] = read[standard[name]].array
        elif names.bare(column) not in taken:
            columns[column] = table.frame[column].array
    rows = pandas.DataFrame(columns | new, copy=False)
    if target:
        write_table([rows], target)
    return rows
