"""The ``capital`` stage."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas

from ttcpd.charts import Bars, Chart, Layer, Line, Points
from ttcpd.core.arrays import Array, ratio
from ttcpd.core.display import number, percent
from ttcpd.core.journal import warn
from ttcpd.core.options import Source, Text, option
from ttcpd.core.results import Result
from ttcpd.core.stage import stage
from ttcpd.core.words import count
from ttcpd.regulatory.irb import Formula
from ttcpd.regulatory.options import FormulaOptions, warn_of_limits
from ttcpd.tables.dating import dated
from ttcpd.tables.exposures import ASSET_CLASSES, Exposures, read_exposures
from ttcpd.tables.options import ReadOptions, Units
from ttcpd.tables.sources import load
from ttcpd.tables.subtotals import without_subtotals
from ttcpd.tables.table import Table

METHOD = (
    "K = LGD · (Φ((Φ⁻¹(PD) + √R · Φ⁻¹(0.999)) / √(1 − R)) − PD) · MA; capital is K · EAD and the risk weight 12.5 · K. "
    "Source: Basel Committee (2006), §272-330, and the Basel Framework, CRE31."
)
_CHUNK = 16_384  # rows whose temporaries stay in the processor's cache
_PER_ROW = ("lgd", "maturity", "sales", "financial", "transactor")


class CapitalOptions(ReadOptions, FormulaOptions):
    pd: Text = option(None, "Name of the PD column.")
    ead: Text = option(None, "Name of the exposure column.")
    units: Units | None = option(None, "Whether the file's PDs are percent or fractions.")


@stage(CapitalOptions)
def capital(exposures: Source, *, options: CapitalOptions) -> Result:
    """IRB capital, risk-weighted assets and expected loss of each exposure."""
    table, period = dated(without_subtotals(load(exposures, options, "exposures")))
    book = read_exposures(table, options.units, options.asset_class, options.sales)
    requirement, loss_rate = _requirements(book, options)
    computed = {
        "pd": book.pd,
        "ead": book.ead,
        "lgd": book.lgd,
        "maturity": book.maturity,
        "risk_weight": 12.5 * requirement,
        "capital": requirement * book.ead,
        "expected_loss": loss_rate * book.ead,
    }
    rows = _with_inputs(table, computed)
    amounts = {
        name: float(np.broadcast_to(computed[name], len(rows)).sum()) for name in ("capital", "expected_loss", "ead")
    }
    summary = {
        "capital": amounts["capital"],
        "rwa": 12.5 * amounts["capital"],
        "expected_loss": amounts["expected_loss"],
        "ead": amounts["ead"],
        "capital_share": ratio(amounts["capital"], amounts["ead"]),
    }
    tables = {"exposures": rows}
    if period:
        periods = table.periods(period, frequency=options.frequency).index
        tables["periods"] = rows[list(amounts)].groupby(periods.rename("period")).sum().reset_index()
        if len(tables["periods"]) > 1:
            warn(
                "several-periods",
                f"{table.name} holds {count(len(tables['periods']), 'period')}, and the totals add them all up. See "
                "the table by period, or pick one with --where.",
            )
    finding = (
        f"Capital is {number(amounts['capital'])} on an exposure of {number(amounts['ead'])}, under {options.regime}."
    )
    if amounts["ead"]:
        finding += f" The mean risk weight is {percent(12.5 * amounts['capital'] / amounts['ead'])}."
    return Result("capital", "IRB capital", summary, tables, (finding,), METHOD, _charts(tables), data=rows)


def _rows_of(formula: Formula, rows: Any) -> Formula:
    per_row = {name: value[rows] for name in _PER_ROW if np.ndim(value := getattr(formula, name))}
    return replace(formula, **per_row) if per_row else formula


def _requirements(book: Exposures, options: FormulaOptions) -> tuple[Array, Array]:
    """K and the expected loss rate of every exposure."""
    requirement, loss_rate = np.empty(len(book.pd)), np.empty(len(book.pd))
    whole = Formula(
        options.regime,
        "corporate",
        scaling_factor=options.multiplier,
        **{name: getattr(book, name) for name in _PER_ROW},
    )
    for code in np.flatnonzero(np.bincount(np.atleast_1d(book.asset_class))):
        rows = np.flatnonzero(book.asset_class == code) if np.ndim(book.asset_class) else slice(None)
        formula, pd = replace(_rows_of(whole, rows), asset_class=ASSET_CLASSES[code]), book.pd[rows]
        warn_of_limits(formula, pd, "exposure")
        for start in range(0, len(pd), _CHUNK):
            part = slice(start, start + _CHUNK)
            own, place = _rows_of(formula, part), part if isinstance(rows, slice) else rows[part]
            floored = own.floored(pd[part])
            requirement[place], loss_rate[place] = own.requirement(floored), floored * own.lgd
    defaulted = np.flatnonzero(book.pd == 1)
    if len(defaulted):
        lgd, best = (np.broadcast_to(each, len(book.pd))[defaulted] for each in (book.lgd, book.best_estimate))
        if unknown := np.isnan(best).sum():
            warn(
                "defaulted",
                f"No best estimate of loss is given for {count(unknown, 'defaulted exposure')}: the LGD stands in, "
                "so their capital is zero.",
            )
        loss_rate[defaulted] = np.where(np.isnan(best), lgd, best)
        requirement[defaulted] = np.maximum(lgd - loss_rate[defaulted], 0) * options.multiplier
    return requirement, loss_rate


def _with_inputs(table: Table, computed: dict[str, Any]) -> pandas.DataFrame:
    """The user's other columns, then the figures as they were used."""
    used = {*computed, *(table.find(name) for name in ("pd", "ead")), table.named("lgd"), table.named("maturity")}
    others = {name: table.frame[name].array for name in table.frame.columns if name not in used}
    return pandas.DataFrame(others | computed, copy=False)


def _charts(tables: dict[str, pandas.DataFrame]) -> tuple[Chart, ...]:
    rows = tables["exposures"]
    sample = rows.iloc[:: max(1, len(rows) // 2_000)]
    title = "Risk weight against PD" + (
        f" ({len(sample):,} of {len(rows):,} exposures)" if len(sample) < len(rows) else ""
    )
    charts = [
        Chart(
            "risk_weights",
            title,
            "Risk weight (% of EAD)",
            [Points(sample["pd"], sample["risk_weight"])],
            "PD",
            percent_x=True,
        )
    ]
    if len(periods := tables.get("periods", ())) > 1:
        layers: list[Layer] = [
            Bars(periods["period"], {"Capital": periods["capital"]}),
            Line(periods["period"], periods["expected_loss"], "Expected loss", 1),
        ]
        charts.insert(
            0, Chart("capital", "Capital and expected loss by period", "Amount (units of EAD)", layers, percent=False)
        )
    return tuple(charts)
