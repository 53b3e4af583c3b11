"""Capital at downturn PDs, by each of CEBS's methods. All arrays are periods by grades."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ttcpd.core.arrays import Array, ratio
from ttcpd.core.journal import warn
from ttcpd.core.words import count
from ttcpd.regulatory.grade_book import GradeBook, Window


@dataclass(frozen=True)
class Setting:
    """``downturn_pd`` is the portfolio's, per period. ``shares`` are migration shares into each period, NaN if
    unknown."""

    book: GradeBook
    window: Window
    downturn_pd: Array
    raw_formula: bool = False
    shares: Array | None = None


@dataclass(frozen=True)
class Downturn:
    pd: Array
    capital: Array
    scaling_factor: Array
    confidence_level: Array | None = None


def held_at_peak(raised: Array, current: Array, peak: Array, setting: Setting) -> Array:
    """K falls at high PDs, so raising a bad grade's PD could release capital. Hold it at the peak, or where it is."""
    return np.asarray(np.minimum(raised, 1 if setting.raw_formula else np.maximum(peak, current)))


def _at(raised: Array, setting: Setting, factor: Array | None = None) -> Downturn:
    book = setting.book
    raised = book.formula.floored(raised)
    pd = held_at_peak(raised, book.pd, book.formula.peak(), setting)
    if moved := np.count_nonzero((pd < raised) & (book.obligors > 0)):
        where = "100%" if setting.raw_formula else "the peak of the capital formula, or at the current PD beyond it"
        warn("held-at-peak", f"The downturn PD of {count(moved, 'grade-period')} was held at {where}.")
    if factor is None:
        factor = ratio(np.nansum(raised * book.obligors, axis=1), np.nansum(book.pd * book.obligors, axis=1))
    return Downturn(pd, book.capital(pd), factor)


def portfolio_level(setting: Setting) -> Downturn:
    """Every grade's PD times downturn / current portfolio PD."""
    factor = ratio(setting.downturn_pd, setting.book.portfolio_pd)
    return _at(setting.book.pd * np.nan_to_num(factor, nan=1.0)[:, None], setting, factor)
