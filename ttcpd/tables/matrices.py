"""Tables with a row per grade: cumulative default rates, and one-year transition matrices."""

from __future__ import annotations

import re

import numpy as np
import pandas

from ttcpd.core.options import Source
from ttcpd.tables.fractions import read_fractions
from ttcpd.tables.names import PERCENT_WORD
from ttcpd.tables.options import CountOptions
from ttcpd.tables.sources import load
from ttcpd.tables.table import Table


def _row_grades(table: Table, standard: str) -> tuple[str, list[str]]:
    column = table.find(standard) or table.find("grade") or table.frame.columns[0]
    grades = table.labels(column)
    table.refuse(
        np.asarray(pandas.Index(grades.codes).duplicated()), column, "{} stands twice. Keep one row per grade."
    )
    return column, list(grades)


def read_cumulative(source: Source, options: CountOptions) -> pandas.DataFrame:
    """grade, years and cumulative_rate, from a table whose headings each hold a number of years."""
    table = load(source, options, "cumulative rates")
    first, grades = _row_grades(table, "grade")
    years = {
        name: int(found[0])
        for name in table.frame.columns
        if name != first and len(found := re.findall(r"\d+", name)) == 1
    }
    if not years or not all(0 < each <= 100 for each in years.values()):
        table.fail("the headings must give horizons in years, such as year_1, year_2. Rename them.")
    written = [table.written_numbers(name) for name in years]
    marked = any(signs is not None for _, signs in written) or any(map(PERCENT_WORD.search, years))
    units = options.units or ("percent" if marked or any((values > 1).any() for values, _ in written) else None)
    if units is None:
        table.fail(
            "the cumulative rates could be percent or fractions of one. Give --units percent or --units fraction."
        )
    names, highest, parts = sorted(years, key=years.__getitem__), np.zeros(len(grades)), []
    for name in names:
        rates = read_fractions(table, name, units)
        table.refuse(
            rates < highest, name, "{} is below an earlier year's, which a cumulative rate cannot be. Correct it."
        )
        highest = np.fmax(highest, rates)
        parts.append(pandas.DataFrame({"grade": grades, "years": years[name], "cumulative_rate": rates}))
    return pandas.concat(parts).sort_index(kind="stable").dropna().reset_index(drop=True)
