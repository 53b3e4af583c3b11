"""A scenario's default-rate path, and what the two kinds of model share in making one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas

from ttcpd import vasicek
from ttcpd.core.arrays import Array, ratio
from ttcpd.factors.cycle import Cycle


@dataclass(frozen=True)
class Projection:
    """``origin`` is the period that the path starts from, at ``start_rate``. ``pds`` are periods by obligors."""

    name: str
    periods: pandas.PeriodIndex
    rate: Array
    lower: Array
    upper: Array
    extrapolated: Array
    origin: pandas.Period
    start_rate: float
    contributions: dict[str, Array]
    pds: Array | None = None


def y_of(rate: Array | float, cycle: Cycle | None) -> Array:
    if cycle is None or cycle.y is None:
        return np.full(np.shape(rate), np.nan)
    return vasicek.implied_y(np.clip(rate, 1e-9, 1 - 1e-9), cycle.ttc_pd, cycle.rho)


def shared_out(change: Array, effects: dict[str, Array], slope: Array) -> dict[str, Array]:
    """Effects on the link's scale as points of the rate. With ``other``, they add up to its change since the start."""
    parts = {name: effect * slope for name, effect in effects.items()}
    return parts | {"other": change - sum(parts.values())}


def cumulative_rate(rates: Array, per_year: int) -> Array:
    """The share that defaults over a path of one-year rates, along the last axis."""
    return np.asarray(1 - np.prod((1 - rates) ** (1 / per_year), axis=-1))


def secant(rise: Array, run: Array, fallback: Array) -> Array:
    return np.where(np.abs(run) > 1e-8, ratio(rise, run), fallback)
