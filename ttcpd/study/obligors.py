"""The study's portfolio: fitted and scored here, or brought from another model."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from ttcpd.core.journal import Reading
from ttcpd.core.options import Source
from ttcpd.regulatory.buffer_options import BookOptions
from ttcpd.regulatory.options import FormulaOptions
from ttcpd.scoring.fit import FitOptions, fit
from ttcpd.scoring.score import score
from ttcpd.study.state import Run
from ttcpd.tables.options import PanelOptions, PortfolioOptions
from ttcpd.tables.portfolio import Portfolio, read_portfolio
from ttcpd.tables.sources import tidy_frame
from ttcpd.tables.table import Table


def load_portfolio(run: Run) -> Portfolio | None:
    study = run.study
    rules = study.keys("capital", FormulaOptions)
    if "portfolio" in study:
        run.skipped["fit"] = "the PDs come from [portfolio]"
        portfolio = read_portfolio(
            study.keys("portfolio")["file"], BookOptions(**study.keys("portfolio", PortfolioOptions), **rules)
        )
    elif "fit" in study:
        panel = study.keys("fit")["panel"]
        model = run.call(fit, panel, **study.keys("fit", FitOptions)).model
        options = BookOptions(outcome_lag=model.outcome_lag, **rules)
        scored = run.call(score, model, panel, **study.keys("fit", PanelOptions), **study.keys("score")).data
        portfolio = read_portfolio(scored_table(scored, panel, options), options)
    else:
        run.skipped["fit"] = "the study has no panel"
        return None
    portfolio.require("a study", "period")
    return portfolio


def scored_table(rows: Source, panel: str, options: BookOptions) -> Table:
    """Rows without a PD are left out here; scoring has said how many."""
    name = f"the scores of {Path(panel).name}"
    table = Table(tidy_frame(rows, name), Reading(name), options)
    return replace(table, frame=table.frame[table.frame["pd"].notna()])
