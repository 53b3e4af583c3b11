"""A back-cast's figures, sentences and charts."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas

from ttcpd.backcasting.chain import Chain
from ttcpd.backcasting.extension import Extension
from ttcpd.backcasting.model import Setup
from ttcpd.backcasting.regression import Regression
from ttcpd.backcasting.robust import fit_robust
from ttcpd.charts import Band, Chart, Layer, Level, Line, Points
from ttcpd.core.arrays import Array, band
from ttcpd.core.coefficients import coefficient_table
from ttcpd.core.display import percent
from ttcpd.factors.factor import factor_chart
from ttcpd.tables.periods import span
from ttcpd.tables.rates import RATE_LABELS

_ERROR_DRAWS = 400


def summary_of(extension: Extension, level: float) -> dict[str, Any]:
    series, draws, cycle = extension.series, extension.draws, extension.cycle
    lower, upper = band(draws["long_run_average"].to_numpy(), level)
    summary = {
        "long_run_average": cycle.long_run_average,
        "lower": lower,
        "upper": upper,
        "observed_average": series["default_rate"][series["source"] == "observed"].mean(),
        "margin_of_conservatism": max(upper - cycle.long_run_average, 0),
    }
    for name in ("rho", "ttc_pd", "downturn"):
        summary[name] = getattr(cycle, name)
        summary[f"{name}_lower"], summary[f"{name}_upper"] = band(draws[name].to_numpy(), level)
    return summary | {"level": level, "start": series["period"].iloc[0], "end": series["period"].iloc[-1]}


def finding_of(extension: Extension, summary: dict[str, Any], setup: Setup) -> str:
    series = extension.series
    seen = series["period"][series["source"] == "observed"]
    return (
        f"The {RATE_LABELS[setup.series].lower()} averaged {percent(summary['observed_average'])} in the observed "
        f"periods, {span(seen)}. Its long-run average over {span(series['period'])} is "
        f"{percent(summary['long_run_average'])}, with a {setup.level:.0%} band of {percent(summary['lower'])} to "
        f"{percent(summary['upper'])}."
    )


def averaged_coefficients(regression: Regression) -> Array:
    """Members by terms, the intercept first; zero where a member lacks the term."""
    spread = np.zeros((len(regression.members), regression.x.shape[1] + 1))
    for row, member in zip(spread, regression.members, strict=True):
        row[[0, *(column + 1 for column in member.columns)]] = member.coefficients
    return spread


def _variances(regression: Regression, index: int, rng: np.random.Generator) -> Array:
    """Under the error model of the default bands; with the other bands, for independent errors."""
    member = regression.members[index]
    if regression.bands != "auto":
        return np.diag(regression.coefficient_covariance(member))
    draws = max(_ERROR_DRAWS, int(10 * _ERROR_DRAWS * member.weight))
    errors = regression.posteriors[index].errors(draws, len(regression.target), rng)[:, regression.fitted]
    design = regression.design(member.columns)[regression.fitted]
    return np.asarray((errors @ np.linalg.pinv(design).T).var(axis=0))


def coefficients_of(setup: Setup, chain: Chain) -> pandas.DataFrame:
    """Averaged over the members, with the spread between them in the errors. On the factor route they are Y's."""
    regression, rng = chain.macro or chain.last, np.random.default_rng(setup.seed)
    spread, weights = averaged_coefficients(regression), regression.weights
    estimate, within = weights @ spread, np.zeros_like(spread)
    least_squares = np.zeros_like(spread)
    for index, member in enumerate(regression.members):
        places = [0, *(column + 1 for column in member.columns)]
        within[index, places] = _variances(regression, index, rng)
        design = regression.design(member.columns)[regression.fitted]
        least_squares[index, places] = fit_robust(design, regression.target[regression.fitted], "ols").coefficients[0]
    terms = ["Intercept", *([driver.label for driver in setup.drivers] if chain.macro else ["Y"])]
    sign = np.array([1, -1]) if chain.macro is None else -1 if chain.loading else 1
    error = np.sqrt(weights @ (within + (spread - estimate) ** 2))
    freedom = len(regression.fitted) - len(regression.members[0].coefficients)
    table = coefficient_table(terms, sign * estimate, error, setup.level, freedom)
    table["least_squares"] = sign * (weights @ least_squares)
    table["inclusion_share"] = weights @ (spread != 0)
    return table[(spread != 0).any(axis=0) | (np.arange(len(terms)) == 0)].reset_index(drop=True)


def models_of(setup: Setup, regression: Regression) -> pandas.DataFrame:
    """The models that carry the weight, heaviest first."""
    total = regression.target[regression.fitted].var()
    return pandas.DataFrame(
        {
            "drivers": " + ".join(setup.drivers[column].label for column in member.columns) or "none",
            "weight_share": member.weight,
            "r2": 1 - np.mean(regression.residuals(member)[regression.fitted] ** 2) / total if total else np.nan,
            "persistence": member.phi,
        }
        for member in regression.members
    )


def charts_of(extension: Extension, summary: dict[str, Any], setup: Setup) -> list[Chart]:
    series = extension.series
    periods, rates, observed = series["period"], series["default_rate"], series["source"] == "observed"
    beside = ~observed | ~observed.shift(1, fill_value=True) | ~observed.shift(-1, fill_value=True)
    layers: list[Layer] = [Line(periods, rates.where(observed), "Observed")]
    if not observed.all():
        layers.append(Line(periods, rates.where(beside), "Back-cast", 1, dashed=True))
        layers.append(
            Band(periods, series["lower"].where(beside), series["upper"].where(beside), f"{setup.level:.0%} band", 1)
        )
    if "actual" in series:
        layers.append(Line(periods, series["actual"].where(beside), "Hidden truth", 2))
    if series["extrapolated"].any():
        layers.append(
            Points(periods, rates.where(series["extrapolated"]), "Drivers outside the fitted range", 1, hollow=True)
        )
    layers.append(Level(summary["long_run_average"], f"Long-run average, {percent(summary['long_run_average'])}", 6))
    layers.append(Level(summary["observed_average"], f"Observed average, {percent(summary['observed_average'])}", 0))
    label = RATE_LABELS[setup.series]
    charts = [Chart("backcast", f"{label}: observed and back-cast", "% a year", layers)]
    return charts + ([factor_chart(series)] if extension.cycle.y else [])
