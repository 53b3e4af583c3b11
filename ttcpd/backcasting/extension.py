"""The extended history, and what each simulated path says of its average, rho and worst period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas
from scipy.special import ndtri

from ttcpd import vasicek
from ttcpd.backcasting.chain import Chain
from ttcpd.backcasting.model import Setup
from ttcpd.backcasting.regression import Query, Regression
from ttcpd.core.arrays import Array, band
from ttcpd.factors.cycle import Cycle
from ttcpd.factors.estimators import NO_CYCLE


@dataclass(frozen=True)
class Extension:
    """``draws`` has one row per simulated path: long_run_average, rho, ttc_pd and downturn."""

    series: pandas.DataFrame
    draws: pandas.DataFrame
    cycle: Cycle
    paths: Array  # the draws behind the bands, by period


def has_no_drivers(chain: Chain) -> bool:
    return chain.loading is None and not any(member.columns for member in chain.last.members)


def expected_rates(chain: Chain, rates: Array) -> Array:
    """Observed rates as they are and the others predicted. Without a driver they are the observed mean."""
    query, filled = chain.unobserved(), rates.copy()
    filled[query.positions] = np.nanmean(rates) if has_no_drivers(chain) else chain.rates(query)
    return filled


def outside_range(regression: Regression, x: Array) -> Array:
    """Rows by drivers: the weight of the members that use a driver, where it lies outside the range of the fit."""
    seen = regression.x[regression.fitted]
    used = sum(member.weight * np.isin(np.arange(x.shape[-1]), member.columns) for member in regression.members)
    slack = 1e-9 * np.ptp(seen, axis=0)
    return np.asarray(((x < seen.min(axis=0) - slack) | (x > seen.max(axis=0) + slack)) * used)


def extrapolated(regression: Regression, query: Query) -> Array:
    """Where members with half the weight or more rest on a driver outside its range in the fit."""
    outside = outside_range(regression, query.x) > 0
    return (
        np.asarray(sum(member.weight * outside[:, member.columns].any(axis=1) for member in regression.members)) >= 0.5
    )


def extend(setup: Setup, chain: Chain) -> Extension:
    history, query = setup.history.frame(), chain.unobserved()
    rates = history["default_rate"].to_numpy()
    observed, expected = ~np.isnan(rates), expected_rates(chain, rates)
    banded, whole = np.tile(expected, (2, setup.draws, 1))
    banded[:, query.positions], whole[:, query.positions] = chain.paths(
        query, setup.draws, np.random.default_rng(setup.seed)
    )
    lower, upper = np.tile(expected, (2, 1))
    lower[query.positions], upper[query.positions] = band(banded[:, query.positions], setup.level)
    beyond = np.zeros(len(rates), dtype=bool)
    beyond[query.positions] = extrapolated(chain.macro or chain.last, query)
    inner = np.cumsum(observed) > 0
    series = (
        pandas.DataFrame(
            {
                "period": history.index,
                "default_rate": expected,
                "lower": lower,
                "upper": upper,
                "source": np.where(observed, "observed", np.where(inner, "filled", "backcast")),
                "extrapolated": beyond,
            }
        )
        .iloc[setup.first :]
        .reset_index(drop=True)
    )
    banded, whole = banded[:, setup.first :], whole[:, setup.first :]
    edge = _edge(history)
    probits = ndtri(whole.clip(edge, 1 - edge))
    noise = (
        vasicek.probit_noise(np.nanmean(rates).clip(edge, 1 - edge), history["obligors"])
        if "obligors" in history
        else 0.0
    )
    rho = vasicek.from_probit_moments(0, np.maximum(probits.var(axis=1) - np.nanmean(noise), 0))[0]
    ttc_pd = vasicek.from_probit_moments(probits.mean(axis=1), probits.var(axis=1))[1]
    draws = pandas.DataFrame(
        {"long_run_average": banded.mean(axis=1), "rho": rho, "ttc_pd": ttc_pd, "downturn": whole.max(axis=1)}
    )
    cycle = _cycle(series, draws, np.median(np.maximum.accumulate(whole, axis=1), axis=0), setup, edge)
    return Extension(series.assign(y=cycle.y or np.nan), draws, cycle, banded)


def _edge(history: pandas.DataFrame) -> float:
    """A rate of zero has no probit. For rho and Y it stands as half a default, or half the lowest rate seen."""
    rates = history["default_rate"]
    if "obligors" in history and (rates == 0).any():
        return float(min(0.5 / (history["obligors"][rates == 0].mean() + 1), rates[rates > 0].min()))
    return float(min(rates[rates > 0].min() / 2, 0.01))


def _cycle(series: pandas.DataFrame, draws: pandas.DataFrame, downturns: Array, setup: Setup, edge: float) -> Cycle:
    middle = draws.median()
    y = None
    if middle["rho"] > NO_CYCLE:
        y = vasicek.implied_y(series["default_rate"].clip(edge, 1 - edge), middle["ttc_pd"], middle["rho"])
    return Cycle(
        frequency=setup.history.frequency,
        start=str(series["period"][0]),
        default_rate=series["default_rate"].tolist(),
        observed=(series["source"] == "observed").tolist(),
        y=None if y is None else y.tolist(),
        long_run_average=series["default_rate"].mean(),
        rho=0.0 if y is None else middle["rho"],
        ttc_pd=middle["ttc_pd"],
        series=setup.series,
        downturns=downturns.tolist(),
    )
