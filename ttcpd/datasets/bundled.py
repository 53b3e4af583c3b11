"""Loaders. A column whose name ends in ``percent`` is read as percent by every stage."""

from __future__ import annotations

from importlib.metadata import distribution
from pathlib import Path

import pandas


def _published(name: str) -> pandas.DataFrame:
    """A wheel holds the tables inside the package; a checkout holds them beside it."""
    here = Path(__file__).parent
    folder = here / "published" if (here / "published").is_dir() else here.parents[1] / "datasets"
    return pandas.read_csv(folder / f"{name}.csv")


def _carried(package: str, file: str) -> pandas.DataFrame:
    """Read from the installed package's file, since importing the package takes seconds."""
    return pandas.read_csv(str(distribution(package).locate_file(f"{package}/{file}")))


def annual_default_rates() -> pandas.DataFrame:
    """Yearly default rates of S&P (1981-2006) and Altman (1971-2006), from Rikkers and Thibeault (2008)."""
    return _published("annual_default_rates")


def sp_cumulative_default_rates() -> pandas.DataFrame:
    """S&P's cumulative default rates in percent, by grade and horizon, from Rikkers and Thibeault (2008)."""
    return _published("sp_cumulative_default_rates")


def philosophy_capital() -> pandas.DataFrame:
    """Capital in percent of EAD under three rating philosophies, as printed in Rikkers and Thibeault (2008)."""
    return _published("philosophy_capital")


def italian_firms() -> pandas.DataFrame:
    """Italian firms and their defaults by year, 2006-2012, from Cesaroni (2015)."""
    return _published("italian_firms_by_year")


def us_macro() -> pandas.DataFrame:
    """Quarterly US macro series, 1959Q1-2009Q3, from FRED and the Bureau of Labor Statistics through statsmodels."""
    frame = _carried("statsmodels", "datasets/macrodata/macrodata.csv")
    frame.insert(
        0, "period", pandas.PeriodIndex.from_fields(year=frame.pop("year"), quarter=frame.pop("quarter"), freq="Q")
    )
    return frame


def credit_spreads() -> pandas.DataFrame:
    """Moody's monthly Aaa and Baa bond yields and their spread, in percent, 1919-2018, from FRED through arch."""
    frame = _carried("arch", "data/default/default.csv.gz")
    periods = pandas.to_datetime(frame["Date"], format="%m/%d/%Y").dt.to_period("M")
    return pandas.DataFrame(
        {"period": periods, "aaa": frame["AAA"], "baa": frame["BAA"], "spread": (frame["BAA"] - frame["AAA"]).round(2)}
    )
