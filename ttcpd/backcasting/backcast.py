"""The ``backcast`` stage."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import pandas

from ttcpd.backcasting import holdout, presentation
from ttcpd.backcasting.candidates import drivers_of
from ttcpd.backcasting.chain import Chain
from ttcpd.backcasting.diagnostics import Diagnosis
from ttcpd.backcasting.extension import Extension, extend, has_no_drivers
from ttcpd.backcasting.fitting import fitted_chain, restored, unfitted
from ttcpd.backcasting.model import BackcastModel, Setup
from ttcpd.backcasting.options import BackcastOptions
from ttcpd.backcasting.preparation import prepare
from ttcpd.backcasting.routes import factor_of, read_proxy, target_of
from ttcpd.core.journal import journal, warn
from ttcpd.core.options import Source
from ttcpd.core.results import Result
from ttcpd.core.stage import stage
from ttcpd.core.words import flag, listing
from ttcpd.errors import InputError
from ttcpd.tables.periods import frequency_of, per_year
from ttcpd.tables.rates import Rates, read_rates
from ttcpd.tables.sources import is_path

METHOD = (
    "Observed rates are regressed robustly on macro drivers; earlier periods are predicted, and all are averaged "
    "with equal weights. The default band simulates persistent errors, a drifting level and the choice of model. "
    "Source: Nagy and Biró."
)


@stage(BackcastOptions)
def backcast(rates: Source, *, options: BackcastOptions) -> Result:
    """Extend a short default history from macro drivers, and give its long-run average with a band.

    In place of rates, a saved back-cast model gives its figures again. The result's ``data`` holds the draws.
    """
    if isinstance(rates, BackcastModel | Result) or (is_path(rates) and str(rates).lower().endswith(".json")):
        if extra := options.model_fields_set - {"save"}:
            raise InputError(
                f"A saved model fixes its own options. Leave out {listing(map(flag, sorted(extra)))}, or give the "
                "rates."
            )
        model = BackcastModel.open(rates)
        chain = restored(model)
        result = _result(model.setup, chain, extend(model.setup, chain))
    else:
        result = _from_rates(read_rates(rates, options), read_proxy(options), options)
    if options.save:
        result.model.save(options.save)
    return result


def _computed(rates: Rates, proxy: Rates | None, options: BackcastOptions) -> tuple[Setup, Chain, Extension]:
    drivers = drivers_of(options, per_year(rates.periods))
    if bool(drivers) != bool(options.macro) and not (proxy and not drivers):
        raise InputError("A back-cast needs both macro data and drivers. Give --macro, and --drivers or --search.")
    if not (drivers or proxy or options.target):
        raise InputError("A back-cast needs something to go on. Give --macro with --drivers or --search, or a --proxy.")
    setup = prepare(target_of(rates, options), drivers, factor_of(rates, proxy, options), options)
    chain = fitted_chain(unfitted(setup), setup.drivers, options.max_drivers)
    return setup, chain, extend(setup, chain)


def _with_earlier(rates: Rates, options: BackcastOptions) -> Rates | None:
    """Faults in rows that the user has left out are no reason to stop."""
    if rates.read_with_earlier:
        with suppress(InputError), journal(private=True):
            return target_of(rates.read_with_earlier().averaged_to(frequency_of(rates.periods)), options)
    return None


def _from_rates(rates: Rates, proxy: Rates | None, options: BackcastOptions) -> Result:
    if not (options.holdout_before or options.holdout_rolling):
        setup, chain, extension = _computed(rates, proxy, options)
        if whole := _with_earlier(rates, options):
            holdout.check_against_earlier(whole, rates.periods.min(), extension, options.level)
        return _result(setup, chain, extension)
    if options.holdout_before and options.holdout_rolling:
        raise InputError("--holdout-before and --holdout-rolling are two forms of one test. Give one.")
    truth = target_of(rates, options)

    def shown_from(cut: pandas.Period, **changes: object) -> tuple[Setup, Chain, Extension]:
        return _computed(rates.keep(rates.periods >= cut), proxy, options.model_copy(update=changes))

    first = str(truth.periods.min())
    if options.holdout_before:
        cut = holdout.first_shown(truth, options.holdout_before)
        setup, chain, extension = shown_from(cut, start=options.start or first)
        row = holdout.comparison(truth, cut, extension, options.level)
        actual = pandas.Series(truth.values, truth.periods).reindex(extension.series["period"]).to_numpy()
        result = _result(setup, chain, replace(extension, series=extension.series.assign(actual=actual)))
        table, figures = (
            pandas.DataFrame([row]),
            {name: row[name] for name in ("actual_average", "backcast_error", "observed_error")},
        )
    else:
        result = _result(*_computed(rates, proxy, options))
        draws = min(options.draws, 2_000)
        table = pandas.DataFrame(
            holdout.rolling(truth, lambda cut: shown_from(cut, start=first, draws=draws)[2], options.level)
        )
        figures = {name: table[name].abs().median() for name in ("backcast_error", "observed_error")}
    return replace(
        result,
        summary={**result.summary, **figures},
        tables={**result.tables, "holdout": table},
        findings=(*result.findings, holdout.verdict(table)),
    )


def _result(setup: Setup, chain: Chain, extension: Extension) -> Result:
    searched = {i for i, driver in enumerate(setup.drivers) if driver.searched}
    if chain.macro and searched and not searched & set(chain.macro.members[0].columns):
        fallback = "The back-cast is the observed mean" if has_no_drivers(chain) else "It uses none of them"
        warn(
            "no-model",
            f"No model has the expected signs, so no cycle is inferred from the candidates. {fallback}. Try other "
            "candidates.",
        )
    summary = presentation.summary_of(extension, setup.level)
    tables = {"series": extension.series, "coefficients": presentation.coefficients_of(setup, chain)}
    if chain.macro and searched:
        tables["models"] = presentation.models_of(setup, chain.macro)
    checks, summary["least_squares_average"] = Diagnosis(setup, chain, extension).outputs()
    if chain.loading:
        summary["loading"] = chain.slope / (1 + chain.slope**2) ** 0.5
    model = BackcastModel(
        setup=setup,
        members=list(chain.macro.members) if chain.macro else [],
        loading=chain.loading.members[0] if chain.loading else None,
        cycle=extension.cycle,
    )
    findings = (presentation.finding_of(extension, summary, setup),)
    charts = tuple(presentation.charts_of(extension, summary, setup))
    return Result("backcast", "Back-cast", summary, tables | checks, findings, METHOD, charts, model, extension.draws)
