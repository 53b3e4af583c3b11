"""The ``buffer`` stage."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
import pandas
from pydantic import Field

from ttcpd.charts import Chart, Stack
from ttcpd.core import limits
from ttcpd.core.arrays import Array, ratio
from ttcpd.core.display import number, percent
from ttcpd.core.journal import warn
from ttcpd.core.options import Input, Numbers, Source, option
from ttcpd.core.results import Result
from ttcpd.core.stage import stage
from ttcpd.core.words import listing
from ttcpd.factors.cycle import open_cycle
from ttcpd.metrics.grading import with_grades
from ttcpd.regulatory import downturns
from ttcpd.regulatory.downturns import Downturn, Setting
from ttcpd.regulatory.grade_book import GradeBook, Window, grade_book
from ttcpd.regulatory.options import FormulaOptions
from ttcpd.tables.options import PortfolioOptions
from ttcpd.tables.periods import frequency_of
from ttcpd.tables.portfolio import Portfolio, read_portfolio

METHOD = (
    "The buffer is capital at downturn PDs less capital at current PDs, on each period's own exposures. "
    "Source: CEBS (2009); Coffinet et al. (2010)."
)
Method = Literal["portfolio"]
_METHODS: dict[str, Callable[[Setting], Downturn]] = {
    "portfolio": downturns.portfolio_level,
}


class BookOptions(PortfolioOptions, FormulaOptions):
    """How to read a portfolio for capital."""


class BufferOptions(BookOptions):
    method: Method = option("portfolio", "How downturn PDs are found.")
    window: Literal["expanding", "sample"] | Annotated[int, Field(ge=1)] = option(
        "expanding", "Where the downturn is sought: expanding (up to each period), sample (all), or the last N periods."
    )
    peaks: int = option(1, "Take the downturn as the mean of this many recession peaks.", ge=1, le=100)
    pd_average: int | None = option(
        None, "Years over which grade PDs are averaged; 10 if there are only defaults.", ge=1
    )
    backcast: Input = option(None, "A back-cast model, whose worst period joins the portfolio's own history.")
    downturn: float | None = option(None, "A downturn portfolio PD, as a fraction, that joins the history.", gt=0, le=1)
    raw_formula: bool = option(False, "Let raised PDs pass the peak of the capital formula.")
    edges: Numbers = option(
        (), "Upper PD edges, with commas, by which to grade a scored table.", max_length=limits.GRADES
    )


@stage(BufferOptions)
def buffer(portfolio: Source, *, options: BufferOptions) -> Result:
    """The countercyclical capital buffer in each period. The input is a grade table or a scored table."""
    read = read_portfolio(portfolio, options)
    read.require("a buffer", "period")
    read = with_grades(read, options.edges)
    book = grade_book(read, options, options.pd_average)
    if len(book.periods) == 1 and options.backcast is None and options.downturn is None:
        warn(
            "single-period", "One period is its own downturn, so the buffer is zero. Give more periods, or --backcast."
        )
    window = Window(book.periods, options.window, options.peaks)
    setting = Setting(book, window, _downturn_pd(read, book, window, options), options.raw_formula)
    periods, grades = _tables(book, _METHODS[options.method](setting), options.method)
    summary = _figures(periods) | {"method": options.method}
    return Result(
        "buffer",
        "Countercyclical buffer",
        summary,
        {"periods": periods, "grades": grades},
        (_finding(periods, summary),),
        METHOD,
        (buffer_chart(periods),),
    )


def _downturn_pd(read: Portfolio, book: GradeBook, window: Window, options: BufferOptions) -> Array:
    own = np.maximum(window.highest(book.portfolio_pd), options.downturn or 0)
    if options.backcast is None:
        return np.asarray(own)
    cycle = open_cycle(options.backcast)
    rates = cycle.rates_at(frequency_of(book.periods))
    # Predicted rates are smoother than real ones, so the worst so far comes from the simulated paths.
    lift = pandas.Series(
        ratio(cycle.downturns, np.maximum.accumulate(cycle.default_rate), 1.0),
        index=cycle.periods.asfreq(book.periods.freq, "end"),
    )
    lift = lift.groupby(level=0).last().reindex(rates.index).bfill()
    outside = Window(rates.index, options.window, options.peaks).highest(rates.to_numpy())
    outside = pandas.Series(
        outside * (1 if isinstance(options.window, int) else lift.iloc[-1] if options.window == "sample" else lift),
        index=rates.index,
    )
    matched = outside.reindex(read.outcome_periods(book.periods), method="ffill").to_numpy()
    return np.asarray(np.fmax(own, outside.iloc[-1] if options.window == "sample" else matched))


def _tables(book: GradeBook, downturn: Downturn, method: str) -> tuple[pandas.DataFrame, pandas.DataFrame]:
    capital = book.capital(book.pd)
    buffers = downturn.capital - capital
    buffers[np.abs(buffers) < 1e-12 * capital] = 0
    total = buffers.sum(axis=1)
    if (total < 0).any():
        warn(
            "buffer-floored",
            f"The {method} buffer would be negative in {listing(book.periods[total < 0])}, and was floored at zero.",
        )
    total = np.maximum(total, 0)
    periods = pandas.DataFrame(
        {
            "period": book.periods,
            "portfolio_pd": book.portfolio_pd,
            "scaling_factor": downturn.scaling_factor,
            "capital": capital.sum(axis=1),
            "buffer": total,
            "buffer_share": ratio(total, capital.sum(axis=1)),
            "ead": book.ead.sum(axis=1),
        }
    )
    if downturn.confidence_level is not None:
        periods["confidence"] = downturn.confidence_level
    rows, columns = np.nonzero(book.obligors)
    cells = {
        "obligors": book.obligors,
        "ead": book.ead,
        "pd": book.pd,
        "downturn_pd": downturn.pd,
        "capital": capital,
        "buffer": buffers,
    }
    keys = {"period": book.periods[rows], "grade": np.array(book.grades, dtype=object)[columns]}
    return periods, pandas.DataFrame(keys | {name: values[rows, columns] for name, values in cells.items()})


def volatility(amounts: Any, ead: Any) -> float:
    """The standard deviation of capital per unit of exposure, over its mean."""
    shares = pandas.Series(ratio(amounts, ead))
    return float(ratio(shares.std(), shares.mean()))


def _figures(periods: pandas.DataFrame) -> dict[str, Any]:
    return {
        "mean_buffer_share": periods["buffer_share"].mean(),
        "peak_buffer_share": periods["buffer_share"].max(),
        "capital": periods["capital"].iloc[-1],
        "buffer": periods["buffer"].iloc[-1],
        "capital_volatility": volatility(periods["capital"], periods["ead"]),
        "buffered_volatility": volatility(periods["capital"] + periods["buffer"], periods["ead"]),
    }


def _finding(periods: pandas.DataFrame, summary: dict[str, Any]) -> str:
    text = (
        f"In {periods['period'].iloc[-1]} the buffer is {number(summary['buffer'])} on capital of "
        f"{number(summary['capital'])}."
    )
    if np.isfinite(summary["mean_buffer_share"]):
        text += (
            f" Over all periods it averages {percent(summary['mean_buffer_share'])} of capital, and peaks at "
            f"{percent(summary['peak_buffer_share'])}."
        )
    return text


def buffer_chart(periods: pandas.DataFrame) -> Chart:
    shares = {name.title(): ratio(periods[name], periods["ead"], 0.0) for name in ("capital", "buffer")}
    return Chart("buffer", "Capital with the buffer on top", "% of EAD", [Stack(periods["period"], shares)])
