"""Scored tables and grade tables, in one shape: a scored row is a grade cell of one obligor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas

from ttcpd.core.arrays import Array, ratio
from ttcpd.core.journal import record, warn
from ttcpd.core.options import Source
from ttcpd.core.words import count, key, listing, suggestion
from ttcpd.errors import InputError
from ttcpd.tables import names
from ttcpd.tables.dating import dated, describe, observed_rows, refuse_repeats
from ttcpd.tables.exposures import read_amounts, read_lgd, read_maturity
from ttcpd.tables.firms import FirmPeriods, firm_codes, panel_periods, refuse_repeated_firms
from ttcpd.tables.fractions import read_fractions
from ttcpd.tables.options import PortfolioOptions
from ttcpd.tables.periods import outcome_shift
from ttcpd.tables.rates import Rates, compound, compounding_of, read_counts
from ttcpd.tables.sources import load
from ttcpd.tables.subtotals import without_subtotals
from ttcpd.tables.table import Table

_BY_EXPOSURE = ("lgd", "maturity")


@dataclass(frozen=True)
class Portfolio:
    """``frame`` has obligors and ead, and those of period, pd, defaults, firm, grade, segment, lgd and
    maturity that are known. It lines up with ``table``, the rows as the user gave them."""

    frame: pandas.DataFrame
    table: Table
    by_row: bool
    outcome_lag: int = 0

    @property
    def name(self) -> str:
        return self.table.name

    def __contains__(self, column: str) -> bool:
        return column in self.frame

    def __getitem__(self, column: str) -> Array:
        return np.asarray(self.frame[column])

    @property
    def grades(self) -> list[str]:
        """From best to worst."""
        return list(self.frame["grade"].cat.categories)

    def require(self, purpose: str, *columns: str) -> None:
        remedies = {
            "grade": "Grade the PDs first (buckets --to FILE), or name the column with --grade",
            "defaults": "Add it, or name it with --default or --defaults",
        }
        for column in columns:
            if column not in self:
                shown = "default" if column == "defaults" and self.by_row else column
                remedy = remedies.get(column, f"Add it, or name it with --{column}")
                raise InputError(f"{self.name}: {purpose} needs a '{shown}' column. {remedy}.")

    def assign(self, **columns: object) -> Portfolio:
        return replace(self, frame=self.frame.assign(**columns))

    def keep(self, rows: Array) -> Portfolio:
        if rows.all():
            return self
        return replace(self, frame=self.frame[rows].reset_index(drop=True), table=self.table.keep(rows))

    def totals(self, *keys: str) -> pandas.DataFrame:
        return totals(self.frame, keys)

    def by_period(self) -> pandas.DataFrame:
        """Totals by period, or in one row if there are no periods."""
        return self.totals("period") if "period" in self else self.totals()

    def outcome_periods(self, periods: pandas.Series) -> pandas.PeriodIndex:
        """The periods in which the defaults happen, to meet outside rates."""
        return pandas.PeriodIndex(periods) + outcome_shift(periods, self.outcome_lag)

    def rates(self) -> Rates:
        """The portfolio's own default rates, dated by when the defaults happen."""
        cells = self.totals("period").dropna(subset="default_rate")
        frame = pandas.DataFrame({"period": self.outcome_periods(cells["period"])})
        for name, source in (("obligors", "followed"), ("defaults", "defaults"), ("default_rate", "default_rate")):
            frame[name] = cells[source].to_numpy()
        return Rates(frame, self.table.reading)


def totals(frame: pandas.DataFrame, keys: Sequence[str]) -> pandas.DataFrame:
    """Sums by group. PDs are means over obligors, LGD and maturity means over exposure.

    ``followed`` counts the obligors whose outcome is known: the default rate is over those.
    """
    codes, levels = np.zeros(len(frame), dtype=np.int64), []
    for name in keys:
        own, values = pandas.factorize(frame[name], sort=True)
        codes = codes * len(values) + own
        levels.append(values)
    codes, groups = pandas.factorize(codes, sort=True)
    places = np.unravel_index(groups, [len(values) for values in levels]) if keys else ()
    cells = pandas.DataFrame(
        {name: values.take(place) for name, values, place in zip(keys, levels, places, strict=True)}
    )

    def summed(values: object) -> Array:
        return np.bincount(codes, np.asarray(values, dtype=float), len(groups))

    obligors, ead = frame["obligors"].to_numpy(), frame["ead"].to_numpy()
    cells["obligors"], cells["ead"] = summed(obligors), summed(ead)
    if "defaults" in frame:
        cells["followed"] = summed(np.where(frame["defaults"].notna(), obligors, 0))
        cells["defaults"] = np.where(cells["followed"] > 0, summed(frame["defaults"].fillna(0)), np.nan)
        cells["default_rate"] = ratio(cells["defaults"], cells["followed"])
    for name in frame.columns:
        if name == "pd" or name.endswith("_pd"):
            cells[name] = ratio(summed(frame[name] * obligors), cells["obligors"]).clip(max=1)
        elif name in _BY_EXPOSURE:
            plain = ratio(summed(frame[name]), summed(np.ones(len(frame))))
            cells[name] = np.where(cells["ead"] > 0, ratio(summed(frame[name] * ead), cells["ead"]), plain)
    return cells


def read_portfolio(source: Source, options: PortfolioOptions, what: str = "portfolio") -> Portfolio:
    if isinstance(source, Portfolio):
        record(source.table.reading)
        return source
    table, period_column = dated(load(source, options, what))
    by_row = table.find("obligors") is None or table.find("firm") is not None
    table = _risk_grades_only(without_subtotals(table))
    if period_column and options.observed:
        periods = table.periods(period_column, frequency=options.frequency).index
        table = table.keep(observed_rows(table, periods, options.observed))
    frame = _scored_rows(table, options) if by_row else _grade_cells(table, options)
    for name in ("grade", "segment"):
        if column := table.find(name):
            frame[name] = table.labels(column)
    if period_column:
        _add_periods(frame, table, period_column, options, by_row)
    elif options.observed:
        table.need("period")
    portfolio = Portfolio(frame, table, by_row, options.outcome_lag)
    portfolio = portfolio.keep(_usable_rows(portfolio))
    if "grade" in portfolio:
        order = _grade_order(portfolio, options.grade_order)
        portfolio = portfolio.assign(grade=portfolio.frame["grade"].cat.set_categories(order, ordered=True))
    return _with_exposures(portfolio, options)


def is_risk_grade(name: str) -> bool:
    return key(name) not in names.DEFAULT_GRADES | names.UNRATED_GRADES and not names.SUM.fullmatch(name)


def _risk_grades_only(table: Table) -> Table:
    """D is a risk grade on a scale that runs on to E, or whose D obligors have a PD below 100%."""
    column = table.find("grade")
    if column is None:
        return table
    grades = table.labels(column)
    others = [name for name in grades.categories if not is_risk_grade(name)]
    for name in [each for each in others if key(each) == "d"]:
        if "e" in map(key, grades.categories) or _is_performing(table.keep(np.asarray(grades == name))):
            others.remove(name)
    out = np.asarray(grades.isin(others))
    if out.all():
        table.fail(
            f"{listing(others)} is not a risk grade, and no other row is left. Check the file and --where.", column
        )
    if others:
        warn(
            "not-risk-grades",
            f"{table.name}: {count(out.sum(), 'row')} in {listing(others)} left out: "
            "default and unrated rows are not risk grades.",
        )
    return table.keep(~out)


def _is_performing(rows: Table) -> bool:
    if column := rows.find("pd"):
        values = rows.numbers(column)
        return bool(((values > 0) & (values != 1) & (values != 100)).any())
    if rows.find("obligors") and rows.find("defaults"):
        obligors, defaults = read_counts(rows)
        return bool(0 < np.nansum(defaults) < np.nansum(obligors))
    return False


def _scored_rows(table: Table, options: PortfolioOptions) -> pandas.DataFrame:
    frame = pandas.DataFrame({"obligors": np.ones(len(table))})
    if table.find("pd") or not (table.find("grade") and table.find("default")):
        frame["pd"] = read_fractions(table, table.need("pd"), options.units)
    if column := table.find("default"):
        frame["defaults"] = table.flags(column)
    if column := table.find("firm"):
        frame["firm"] = firm_codes(table, column)
    return frame


def _grade_cells(table: Table, options: PortfolioOptions) -> pandas.DataFrame:
    column = table.need("obligors")
    frame = pandas.DataFrame({"obligors": table.counts(column)})
    table.refuse(frame["obligors"].isna().to_numpy(), column, "the count is missing. Write 0 for an empty grade.")
    if table.find("defaults"):
        frame["defaults"] = read_counts(table)[1]
    if table.find("pd") or "defaults" not in frame:
        frame["pd"] = read_fractions(table, pd_column := table.need("pd"), options.units)
        missing = frame["pd"].isna() & (frame["obligors"] > 0)
        table.refuse(missing.to_numpy(), pd_column, "the grade has obligors but no PD. Fill it in.")
    return frame


def _add_periods(frame: pandas.DataFrame, table: Table, column: str, options: PortfolioOptions, by_row: bool) -> None:
    firms = frame["firm"].to_numpy() if "firm" in frame else None
    frame["period"] = periods = panel_periods(table, column, firms, options.frequency).index
    describe(table, periods)
    if firms is not None:
        refuse_repeated_firms(table, table.need("firm"), FirmPeriods(firms, periods.asi8), periods)
    if by_row:
        return
    parts = [frame[name].astype(str) for name in ("grade", "segment") if name in frame]
    groups = pandas.Categorical(parts[0].str.cat(parts[1:], sep=", ") if parts[1:] else parts[0]) if parts else None
    refuse_repeats(table, column, periods, groups)
    if "defaults" in frame and (n := compounding_of(table, periods, options, counts=True)) > 1:
        frame["defaults"] = frame["obligors"] * compound(ratio(frame["defaults"], frame["obligors"], 0.0), n)


def _usable_rows(portfolio: Portfolio) -> Array:
    empty = portfolio["obligors"] == 0
    unscored = np.isnan(portfolio["pd"]) & ~empty if "pd" in portfolio else np.zeros(len(empty), dtype=bool)
    if (empty | unscored).all():
        portfolio.table.fail("no row has both obligors and a PD. Check the file.")
    if empty.any():
        warn("empty-grade", f"{portfolio.name}: {count(empty.sum(), 'row')} with no obligors carry no weight.")
    if unscored.any():
        warn("missing-pd", f"{portfolio.name}: {count(unscored.sum(), 'row')} without a PD left out.")
    kept = ~(empty | unscored)
    if "defaults" in portfolio and (unknown := np.isnan(portfolio["defaults"][kept]).sum()):
        warn(
            "missing-outcome",
            f"{portfolio.name}: {count(unknown, 'row')} without an outcome are left out of default rates.",
        )
    return np.asarray(kept)


def _grade_order(portfolio: Portfolio, given: Sequence[str]) -> list[str]:
    cells = totals(portfolio.frame.assign(ead=1.0), ["grade"])
    grades = [str(grade) for grade in cells["grade"]]
    if given:
        if len(set(given)) < len(given):
            raise InputError("--grade-order: a grade stands twice. Name each once, from best to worst.")
        for grade in set(grades) - set(given):
            raise InputError(
                f"--grade-order: the grade '{grade}' of {portfolio.name} is not in it. {suggestion(grade, given)}"
            )
        return [grade for grade in given if grade in grades]
    risk = cells["pd" if "pd" in cells else "default_rate"].to_numpy()
    order = [grades[i] for i in np.argsort(risk, kind="stable")]
    portfolio.table.reading.say(
        f"grades ordered by {'mean PD' if 'pd' in cells else 'default rate'}: {listing(order, 9)}"
    )
    return order


def _with_exposures(portfolio: Portfolio, options: PortfolioOptions) -> Portfolio:
    """LGD and maturity are read only for the stages that compute capital."""
    table = portfolio.table
    columns: dict[str, Array | float | None] = {"ead": read_amounts(table, "ead")}
    if columns["ead"] is None:
        columns["ead"] = portfolio["obligors"]
    if hasattr(options, "maturity"):
        columns |= {"lgd": read_lgd(table), "maturity": read_maturity(table)}
    return portfolio.assign(**columns)
