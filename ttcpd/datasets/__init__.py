"""Data that comes with ttcpd: published tables, and the public US series that statsmodels and arch carry."""

from ttcpd.datasets.bundled import (
    annual_default_rates,
    credit_spreads,
    italian_firms,
    philosophy_capital,
    sp_cumulative_default_rates,
    us_macro,
)

__all__ = [
    "annual_default_rates",
    "credit_spreads",
    "italian_firms",
    "philosophy_capital",
    "sp_cumulative_default_rates",
    "us_macro",
]
