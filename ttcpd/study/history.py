"""The study's default history: back-cast where it can be, and as observed where it cannot."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas

from ttcpd.backcasting.backcast import backcast
from ttcpd.backcasting.options import BackcastOptions
from ttcpd.core.display import percent
from ttcpd.core.journal import warn
from ttcpd.core.words import listing
from ttcpd.drivers.syntax import parse
from ttcpd.errors import InputError
from ttcpd.factors.factor import factor
from ttcpd.study.state import Run
from ttcpd.tables.options import RatesOptions
from ttcpd.tables.periods import frequency_of, span
from ttcpd.tables.rates import Rates, read_rates

_AGREEMENT = 1.5  # two histories of one portfolio may differ in level by this factor


def run_history(run: Run) -> Rates | None:
    """Runs the back-cast and the factor, and gives the observed rates that they used."""
    study, portfolio = run.study, run.portfolio
    section = study.keys("backcast")
    options = study.keys("backcast", BackcastOptions)
    own = portfolio.rates() if portfolio and "defaults" in portfolio else None
    rates = own
    if "rates" in section:
        rates = read_rates(section["rates"], RatesOptions(**study.keys("backcast", RatesOptions)))
        if section.get("role") == "proxy":
            if own is None:
                raise InputError(
                    f'{study.path.name}, [backcast] role: "proxy" needs a portfolio with its own defaults. Add one, '
                    'or use role = "own".'
                )
            reading = study.keys("backcast", RatesOptions)
            rates, options = (
                own,
                {name: value for name, value in options.items() if name not in reading} | {"proxy": rates},
            )
        elif own is not None and not rates.segmented:
            rates = _joined(rates.averaged_to(frequency_of(own.periods)), own)
    if rates is None:
        run.skipped |= dict.fromkeys(("backcast", "factor"), "the study has no default history")
        return None
    options.setdefault("macro", study.keys("fit").get("macro", ()))
    if not {"drivers", "search", "proxy", "target"} & set(options) and (drivers := _model_drivers(run)):
        options["drivers"] = drivers
    if {"drivers", "search", "proxy", "target"} & set(options):
        run.call(backcast, rates, **options)
    elif options["macro"] and "backcast" in study:
        raise InputError(f"{study.path.name}, [backcast]: there is macro data but no driver. Add drivers or search.")
    else:
        run.skipped["backcast"] = "the study names no macro drivers"
        warn(
            "no-backcast",
            f"There is no back-cast, so the long-run average is only that of {span(rates.periods)}, and has no band.",
        )
    estimable = len(rates.values) > 1 and (rates.values.any() if rates.has_counts else rates.values.all())
    if "factor" in study or (not run.cycle and estimable):
        run.call(factor, rates, **study.keys("factor"))
    return rates


def _model_drivers(run: Run) -> list[str]:
    """The PD model's own macro terms."""
    model = run.results["fit"].model if "fit" in run.results else None
    series = set(model.macro.series) if model and model.macro else set()
    return [
        each.label if each.label.isidentifier() else each.expression
        for each in (model.features if model else ())
        if set() < set(parse(each.expression).names()) <= series
    ]


def _joined(longer: Rates, own: Rates) -> Rates:
    """The longer history, refused if it plainly disagrees with the portfolio, and continued by the portfolio's
    rates."""
    both = longer.frame.merge(own.frame, on="period", suffixes=("_table", ""))
    if both.empty:
        warn(
            "no-overlap",
            f"{longer.name} and {own.name} share no period, so it could not be checked that they are one portfolio.",
        )
    else:
        table, panel = both["default_rate_table"].mean(), both["default_rate"].mean()
        chance = np.sqrt((max(table, panel) / both["obligors"]).sum()) / len(both)
        if max(table, panel) > _AGREEMENT * min(table, panel) and abs(table - panel) > 3 * chance:
            raise InputError(
                f"{longer.name} averages {percent(table)} over {span(both['period'])}, and {own.name} "
                f"{percent(panel)}: "
                'they are not one portfolio. Set role = "proxy" to take only the cycle, or check units and outcome-lag.'
            )
    extra = own.frame[~own.periods.isin(longer.periods)]
    if extra.empty:
        return longer
    warn(
        "history-joined",
        f"{longer.name} lacks {listing(extra['period'])}, where the portfolio's own default rates are used.",
    )
    columns = [
        "period",
        "default_rate",
        *(["obligors", "defaults"] if longer.has_counts and longer.compounding == 1 else []),
    ]
    frame = pandas.concat([longer.frame[columns], extra[columns]]).sort_values("period", ignore_index=True)
    return replace(longer, frame=frame, compounding=1)
