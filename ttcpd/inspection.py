"""The ``inspect`` stage."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas

from ttcpd.core.journal import warn
from ttcpd.core.options import Source
from ttcpd.core.results import Result
from ttcpd.core.stage import stage
from ttcpd.core.words import count, listing
from ttcpd.errors import InputError
from ttcpd.tables import names, numbers
from ttcpd.tables.dating import dated
from ttcpd.tables.fractions import read_fractions
from ttcpd.tables.macro import incomplete_periods, table_series
from ttcpd.tables.options import CountOptions
from ttcpd.tables.periods import PER_YEAR, frequency_of, span
from ttcpd.tables.sources import load
from ttcpd.tables.table import Table, cell_text

# The first kind whose columns are all there.
_KINDS = {
    "migrations": ("from", "to", "count"),
    "grades": ("grade", "obligors"),
    "scored": ("pd", "firm"),
    "exposures": ("pd",),
    "panel": ("firm", "period"),
    "rates": ("period", "obligors", "defaults"),
    "rates or macro": ("period",),
}
_TEXT = ("firm", "grade", "segment", "from", "to", "scenario", "asset_class")
_FRACTIONS = ("pd", "lgd", "best_estimate", "default_rate")
_FIRST_ROWS = 10


@stage(CountOptions)
def inspect(file: Source, *, options: CountOptions) -> Result:
    """Show how a file is read: its columns, units, frequency, span and gaps. A column's faults are listed, not
    refused."""
    table, period = dated(load(file, options, "input"))
    roles: dict[str, str] = {period: "period"} if period else {}
    for name in names.SYNONYMS:
        if name != "period" and (column := table.find(name)):
            roles.setdefault(column, name)
    found = {name for name in names.SYNONYMS if table.find(name)} | set(roles.values())
    kind = next((name for name, needs in _KINDS.items() if set(needs) <= found), "unknown")
    summary: dict[str, Any] = {"kind": kind, "rows": len(table), "columns": table.frame.shape[1]}
    columns = pandas.DataFrame(_column(table, name, roles.get(name, ""), options) for name in table.frame.columns)
    tables = {"columns": columns.reindex(columns=["column", "role", "read_as", "missing", "lowest", "highest"])}
    for fault in columns.get("fault", pandas.Series()).dropna():
        warn("unreadable", fault)
    if period:
        with suppress(InputError):  # listed with the columns
            summary |= _calendar(
                table.periods(period, frequency=options.frequency, daily=kind == "rates or macro").index
            )
    if kind == "rates or macro":
        try:
            tables["series"] = pandas.DataFrame(_series(table))
        except InputError as fault:
            warn("unreadable", str(fault))
    tables["first_rows"] = table.frame.head(_FIRST_ROWS).map(cell_text).reset_index(drop=True)
    finding = f"{table.name} has {count(len(table), 'row')}. Its columns are those of a table of kind: {kind}."
    return Result("inspect", "How the file is read", summary, tables, (finding,))


def _calendar(periods: pandas.PeriodIndex) -> dict[str, Any]:
    """Days are not expected to follow each other, so their gaps are whole months."""
    steps = periods.asfreq("M") if frequency_of(periods) == "daily" else periods
    gaps = pandas.period_range(steps.min(), steps.max()).difference(steps.unique())
    return {
        "frequency": frequency_of(periods),
        "first": periods.min(),
        "last": periods.max(),
        "gaps": len(gaps),
        "gap_periods": listing(gaps) or None,
    }


def _column(table: Table, name: str, role: str, options: CountOptions) -> dict[str, Any]:
    row: dict[str, Any] = {"column": name, "role": role}
    try:
        if role == "period":
            periods = table.periods(name, frequency=options.frequency, daily=True).index
            return row | {"read_as": f"periods, {span(periods)}", "missing": 0}
        if role == "default":
            values, units = table.flags(name), "0 or 1"
        elif role in _FRACTIONS:
            values, units = (
                read_fractions(table, name, options.units, series=role == "default_rate"),
                "rates, as fractions here",
            )
        elif role not in _TEXT and _holds_numbers(table, name):
            values, signs = table.written_numbers(name, whole=role in ("obligors", "defaults", "count"))
            units = "numbers" if signs is None else "numbers with percent signs"
        else:
            codes, cells = table.coded(name, required=False)
            return row | {"read_as": f"text, {count(len(cells), 'distinct value')}", "missing": int((codes < 0).sum())}
    except InputError as fault:
        return row | {"read_as": "not readable", "fault": str(fault)}
    return row | {
        "read_as": units,
        "missing": int(np.isnan(values).sum()),
        "lowest": np.fmin.reduce(values),
        "highest": np.fmax.reduce(values),
    }


def _holds_numbers(table: Table, name: str) -> bool:
    cells = [
        cell for cell in map(cell_text, table.frame[name].iloc[:: max(1, len(table) // 500)]) if numbers.clean(cell)[0]
    ]
    return 2 * sum(map(numbers.is_number, cells)) >= len(cells)


def _series(table: Table) -> list[dict[str, Any]]:
    """By the names under which a driver expression finds them."""
    rows = []
    for series in table_series(table):
        with suppress(InputError):  # an empty or text column is no series
            values = series.values()
            row = {"series": series.name, "values": len(values)} | _calendar(values.index)
            coarser = [
                name for name in ("quarterly", "annual") if PER_YEAR[name] < PER_YEAR[frequency_of(values.index)]
            ]
            partial = [period for name in coarser for period in incomplete_periods(values.index, name, 12)]
            rows.append(
                {name: value for name, value in row.items() if name != "gap_periods"}
                | {"incomplete": listing(partial, 4)}
            )
    return rows
