"""Rates, PDs and LGDs: percent or fraction is decided by the file's own marks, or the user is asked."""

from __future__ import annotations

import numpy as np

from ttcpd.core.arrays import Array
from ttcpd.tables.names import BASIS_POINTS, PERCENT_WORD
from ttcpd.tables.table import Table

_DIVISORS = {"fraction": 1, "percent": 100, "basis points": 10_000}
_ASK = "Give --units percent or --units fraction"


def read_fractions(
    table: Table, column: str, units: str | None = None, *, series: bool = False, negative: bool = False
) -> Array:
    """A column as fractions of one. Unmarked numbers are fractions, unless they are a rate ``series``."""
    values, signed = table.written_numbers(column)
    if signed is not None:
        if units == "fraction":
            table.refuse(signed, column, "{} has a percent sign, against --units fraction. Leave the flag out.")
        if not units:
            bare = ~signed & (np.abs(values) > 0)
            table.refuse(bare, column, "{} lacks the percent sign that other rows have. Write all rows one way.")
        units = "percent"
    elif not units and PERCENT_WORD.search(column):
        units = "percent"
    elif not units and BASIS_POINTS.search(column):
        units = "basis points"
    elif not units:
        units = _series_units(table, column, values) if series else "fraction"
    if units != "fraction":
        values = values / _DIVISORS[units]
    hint = "If the column is in percent, give --units percent or put % in its heading; else correct it."
    table.refuse(values > 1, column, f"{{}} is above 100%. {hint if units == 'fraction' else 'Correct it.'}")
    if not negative:
        table.refuse(values < 0, column, "{} is negative. Correct it" + series * ", or set a --floor" + ".")
    table.reading.say(f"'{column}' as {units}{'s' * (units == 'fraction')}")
    return values


def _series_units(table: Table, column: str, values: Array) -> str:
    known = values[~np.isnan(values)]
    if not len(known):
        table.fail("the column is empty. Pick another with --column.", column)
    if np.median(known) > 1:
        return "percent"
    if known.max() > 1 and np.median(known) < 0.1:
        table.refuse(
            values > 1, column, f"{{}} would be above 100% among these fractions. Correct it. {_ASK} if it is right."
        )
    if known.max() > 1 or known.mean() >= 0.1:
        table.refuse(values >= 0.1, column, f"{{}} could be percent or a fraction of one. {_ASK}.")
    return "fraction"
