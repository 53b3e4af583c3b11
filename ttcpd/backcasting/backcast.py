"""The ``backcast`` stage."""

from __future__ import annotations

from ttcpd.backcasting import presentation
from ttcpd.backcasting.extension import extend
from ttcpd.backcasting.fitting import fitted_chain, unfitted
from ttcpd.backcasting.model import BackcastModel
from ttcpd.backcasting.options import BackcastOptions
from ttcpd.backcasting.preparation import named_drivers, prepare
from ttcpd.core.options import Source
from ttcpd.core.results import Result
from ttcpd.core.stage import stage
from ttcpd.errors import InputError
from ttcpd.tables.rates import read_rates

METHOD = (
    "Observed rates are regressed robustly on macro drivers, and the earlier periods predicted. Source: Nagy and Biró."
)


@stage(BackcastOptions)
def backcast(rates: Source, *, options: BackcastOptions) -> Result:
    """Extend a short default history from macro drivers, and give its long-run average with a band."""
    series = read_rates(rates, options)
    if not (options.macro and options.drivers):
        raise InputError("A back-cast needs macro data and drivers. Give --macro and --drivers.")
    setup = prepare(series, named_drivers(options.drivers), None, options)
    chain = fitted_chain(unfitted(setup), setup.drivers)
    extension = extend(setup, chain)
    model = BackcastModel(setup=setup, members=list(chain.last.members), loading=None, cycle=extension.cycle)
    if options.save:
        model.save(options.save)
    summary = presentation.summary_of(extension, setup.level)
    tables = {"series": extension.series, "coefficients": presentation.coefficients_of(setup, chain)}
    findings = (presentation.finding_of(extension, summary, setup),)
    charts = tuple(presentation.charts_of(extension, summary, setup))
    return Result("backcast", "Back-cast", summary, tables, findings, METHOD, charts, model, extension.draws)
