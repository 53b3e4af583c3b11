"""A portfolio as arrays of periods by grades, and the window over which a downturn is sought."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas

from ttcpd.core.arrays import Array, ratio
from ttcpd.core.journal import warn
from ttcpd.core.words import count
from ttcpd.regulatory.irb import Formula
from ttcpd.regulatory.options import FormulaOptions, warn_of_limits
from ttcpd.tables.exposures import ASSET_CLASSES, DEFAULT_MATURITY, read_classes
from ttcpd.tables.periods import ordinals, per_year
from ttcpd.tables.portfolio import Portfolio

AVERAGE_YEARS = 10
_YEARS_BETWEEN_RECESSIONS = 3


@dataclass(frozen=True)
class GradeBook:
    """``pd`` has taken the regulatory floor. An empty grade keeps its last PD; before its first it is NaN."""

    periods: pandas.PeriodIndex
    grades: list[str]
    obligors: Array
    ead: Array
    pd: Array
    formula: Formula

    @property
    def portfolio_pd(self) -> Array:
        """Weighted by obligors, not by exposure."""
        return ratio(np.nansum(self.pd * self.obligors, axis=1), self.obligors.sum(axis=1))

    def capital(self, pd: Array, *quantile: Array) -> Array:
        return np.asarray(self.formula.requirement(np.nan_to_num(pd), *quantile) * self.ead)


def portfolio_formula(portfolio: Portfolio, options: FormulaOptions, lgd: Array, maturity: Array) -> Formula:
    """Grades pool their exposures, so the whole table must be of one asset class."""
    classes = np.unique(read_classes(portfolio.table, options.asset_class))
    if len(classes) > 1:
        portfolio.table.fail(
            "there are several asset classes, each with its own formula. Pick one with --where asset_class=NAME."
        )
    for name in ("sales", "financial", "transactor"):
        if portfolio.table.named(name) and name not in options.model_fields_set:
            warn(
                "column-unused",
                f"{portfolio.name}: grades pool their exposures, so the column '{name}' is not used. Give --{name} "
                "for all rows.",
            )
    return options.model_copy(update={"asset_class": ASSET_CLASSES[classes[0]]}).formula(lgd, maturity)


def grade_book(portfolio: Portfolio, options: FormulaOptions, average_years: int | None) -> GradeBook:
    cells = portfolio.totals("period", "grade")
    rows, periods = pandas.factorize(cells["period"], sort=True)

    def spread(name: str, empty: float) -> Array:
        values = np.full((len(periods), len(portfolio.grades)), empty)
        values[rows, cells["grade"].cat.codes] = cells[name]
        return values

    obligors, pd = spread("obligors", 0.0), spread("pd" if "pd" in cells else "default_rate", np.nan)
    years = average_years or (None if "pd" in cells else AVERAGE_YEARS)
    if years:
        what = "PDs" if "pd" in cells else "default rates"
        portfolio.table.reading.say(f"grade PDs as trailing means of {what} over up to {count(years, 'year')}")
        recent = Window(periods, years * per_year(periods)).members.astype(float)
        pd = ratio(recent @ np.nan_to_num(pd), recent @ ~np.isnan(pd))
    pd = pandas.DataFrame(pd).ffill().to_numpy()
    if (np.isnan(pd) & (obligors > 0)).any():
        portfolio.table.fail("a grade's first period has neither a PD nor a default count. Fill one in.")
    formula = portfolio_formula(portfolio, options, spread("lgd", 0.0), spread("maturity", DEFAULT_MATURITY))
    held = obligors > 0
    warn_of_limits(replace(formula, lgd=formula.lgd[held], maturity=formula.maturity[held]), pd[held], "grade-period")
    return GradeBook(periods, portfolio.grades, obligors, spread("ead", 0.0), formula.floored(pd), formula)


@dataclass(frozen=True)
class Window:
    """``length`` is a number of periods that ends at each period, ``expanding`` or ``sample``."""

    periods: pandas.PeriodIndex
    length: int | str
    peaks: int = 1

    @property
    def members(self) -> Array:
        """Row t says which periods are in period t's window."""
        age = ordinals(self.periods)[:, None] - ordinals(self.periods)
        if self.length == "sample":
            return np.ones(age.shape, dtype=bool)
        return np.asarray((age >= 0) & (age < (np.inf if self.length == "expanding" else self.length)))

    def highest(self, values: Array) -> Array:
        """Each period's downturn value: the highest in its window, or the mean of several recessions' peaks."""
        if self.peaks == 1:
            return np.array([np.fmax.reduce(values[inside], axis=0) for inside in self.members])
        steps = ordinals(self.periods)
        return np.array(
            [np.apply_along_axis(self._mean_peak, 0, values[inside], steps[inside]) for inside in self.members]
        )

    def _mean_peak(self, values: Array, steps: Array) -> float:
        values, steps = values[~np.isnan(values)], steps[~np.isnan(values)]
        padded = np.r_[-np.inf, values, -np.inf]
        tops = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
        chosen: list[int] = []
        for top in tops[np.argsort(-values[tops], kind="stable")]:
            if all(
                abs(steps[top] - steps[other]) >= _YEARS_BETWEEN_RECESSIONS * per_year(self.periods) for other in chosen
            ):
                chosen.append(top)
        return float(values[chosen[: self.peaks]].mean()) if chosen else np.nan
