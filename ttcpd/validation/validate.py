"""The ``validate`` stage."""

from __future__ import annotations

import numpy as np

from ttcpd.core.journal import warn
from ttcpd.core.options import Source
from ttcpd.core.results import Result
from ttcpd.core.stage import stage
from ttcpd.errors import InputError
from ttcpd.metrics.ranking import ranking
from ttcpd.tables.options import PortfolioOptions
from ttcpd.tables.portfolio import read_portfolio
from ttcpd.validation import cyclicality


class ValidateOptions(PortfolioOptions):
    pass


@stage(ValidateOptions)
def validate(portfolio: Source, *, options: ValidateOptions) -> Result:
    """The accuracy ratio and cyclicality of PDs."""
    book = read_portfolio(portfolio, options)
    book.require("validation", "pd", "defaults", "period")
    book = book.keep(~np.isnan(book["defaults"]))
    ranks, cells = ranking(book["pd"], book["defaults"], book["obligors"]), book.totals("period")
    summary = {
        "auc": ranks.auc,
        "auc_std_error": ranks.std_error,
        "accuracy_ratio": 2 * ranks.auc - 1,
        "cyclicality": np.nan,
    }
    try:
        summary["cyclicality"] = cyclicality.in_levels(cells).estimate
    except InputError as reason:
        warn("not-measured", f"Cyclicality is not measured: {reason}.")
    return Result(
        "validate", "Validation", summary, {"cyclicality": cyclicality.by_period(cells, cells["default_rate"].mean())}
    )
