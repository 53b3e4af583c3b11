"""The stages that ask questions of a study's fitted ones: philosophies, validation and stress."""

from __future__ import annotations

from ttcpd.regulatory.philosophy import philosophy
from ttcpd.stressing.stress import stress
from ttcpd.study.state import Run
from ttcpd.tables.options import PortfolioOptions
from ttcpd.tables.portfolio import Portfolio
from ttcpd.tables.rates import Rates
from ttcpd.validation.validate import validate


def run_questions(run: Run, portfolio: Portfolio, rates: Rates | None, buffer: float) -> None:
    study = run.study
    rules = study.keys("capital")
    if "philosophy" in study and rates:
        numbers = {
            name: value
            for name, value in rules.items()
            if name not in ("lgd", "maturity") or not isinstance(value, str)
        }
        run.call(philosophy, rates, **numbers, **study.keys("philosophy"))
    elif "philosophy" in study:
        run.skipped["philosophy"] = "the study has no default history"
    if run.portfolio and "defaults" in portfolio:
        tested = {name: value for name, value in study.keys("fit").items() if name == "test_from"}
        run.call(validate, portfolio, **rules | tested | run.cycle | run.migrations | study.keys("validate"))
    else:
        run.skipped["validate"] = "the study has no obligors with outcomes"
    if "stress" in study:
        _run_stress(run, portfolio, buffer)


def _run_stress(run: Run, portfolio: Portfolio, buffer: float) -> None:
    study = run.study
    options = study.keys("capital") | ({"buffer": buffer} if buffer else {}) | study.keys("stress")
    model = options.pop("model", "backcast")
    if model not in run.results:
        run.skipped["stress"] = f"the study has no [{model}] model to stress"
    elif model == "fit":
        run.call(
            stress,
            run.results[model],
            portfolio=study.keys("fit")["panel"],
            **study.keys("fit", PortfolioOptions),
            **run.cycle,
            **options,
        )
    else:
        if "pd" not in portfolio:  # a table of counts is stressed at the grade PDs that its buffer used
            grades = run.results["buffer"].tables["grades"].astype({"grade": portfolio.frame["grade"].dtype})
            portfolio = portfolio.assign(
                pd=portfolio.frame[["period", "grade"]].merge(grades, how="left")["pd"].to_numpy()
            )
        run.call(stress, run.results[model], portfolio=portfolio, **options)
