"""Stresses a logit model through its own macro terms. The firms keep their last features."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas
from scipy.special import expit, logit, ndtri

from ttcpd.core.arrays import Array
from ttcpd.core.journal import warn
from ttcpd.drivers.evaluation import Timeline
from ttcpd.errors import InputError
from ttcpd.scoring.features import Recipe, report_lacking
from ttcpd.scoring.model import LogitModel, term_column
from ttcpd.scoring.newton import density, probability
from ttcpd.scoring.score import ScoreOptions, feature_columns, scoring_plan
from ttcpd.stressing.options import StressOptions
from ttcpd.stressing.projection import Projection, secant, shared_out
from ttcpd.stressing.scenarios import Past, Scenario
from ttcpd.tables.options import PanelOptions
from ttcpd.tables.panel import Keys, read_keys
from ttcpd.tables.portfolio import Portfolio, read_portfolio
from ttcpd.tables.sources import tidy_frame
from ttcpd.tables.streaming import open_panel
from ttcpd.tables.table import Table


@dataclass(frozen=True)
class LogitRoute:
    """``rows`` marks the panel's last period; ``portfolio`` holds those rows with their PDs."""

    model: LogitModel
    table: Table
    keys: Keys
    recipe: Recipe
    rows: Array
    portfolio: Portfolio
    observed: pandas.Series
    past: Past
    options: StressOptions

    @classmethod
    def of(cls, model: LogitModel, options: StressOptions) -> LogitRoute:
        if model.macro is None:
            raise InputError(
                "This logit model has no macro terms to stress. Stress a back-cast model, with these PDs as "
                "--portfolio."
            )
        if options.portfolio is None:
            raise InputError("A logit model is stressed on firms. Give their panel with --portfolio.")
        scoring = ScoreOptions(**options.given(PanelOptions), macro=options.macro)
        with open_panel(options.portfolio, scoring, model.category_columns) as source:
            if source.streamed:
                raise InputError(
                    f"{source.head.name} is too large to stress row by row. Give a file of its latest periods."
                )
            recipe, _, scorer = scoring_plan(model, source, scoring)
        scored, lacking = scorer(source.head)
        report_lacking(source.head.name, lacking, int(scored["pd"].isna().sum()), len(scored), "get no PD")
        rows = ((scored["period"] == scored["period"].max()) & scored["pd"].notna()).to_numpy()
        if not rows.any():
            raise InputError(
                f"{source.head.name}: no row of its last period has a PD. Give macro data that covers it with --macro."
            )
        if model.outcome_lag:
            warn("outcome-lag", "This model's PDs speak of the year after their period, and so do the paths.")
        rules = StressOptions(lgd=options.lgd, maturity=options.maturity)
        portfolio = read_portfolio(Table(tidy_frame(scored[rows], source.head.name), source.head.reading, rules), rules)
        table = replace(source.head, options=scorer.args[-1])
        assert recipe.macro is not None
        past = Past.of(recipe.macro, [each.expression for each in model.features], model.macro.year_end)
        return cls(
            model,
            table,
            read_keys(table, recipe.calendar),
            recipe,
            rows,
            portfolio,
            scored.groupby("period")["pd"].mean(),
            past,
            options,
        )

    def _design(self, recipe: Recipe) -> Array:
        columns = [each[self.rows] for each in feature_columns(self.model, self.table, self.keys, recipe)[0]]
        return np.array(
            [
                np.broadcast_to(term_column(term, self.model.features, columns), self.rows.sum())
                for term in self.model.terms
            ]
        )

    def _design_in(self, macro: pandas.DataFrame, period: pandas.Period, name: str) -> Array:
        """The macro series are moved in time, so that ``period`` falls on the panel's last one."""
        design = self._design(
            replace(self.recipe, macro=macro.set_axis(macro.index - (period - self.observed.index[-1]).n))
        )
        if np.isnan(design).any():
            raise InputError(
                f"Scenario '{name}': a macro term is undefined in {period}. Check its values, and that the history "
                "covers its lags."
            )
        return design

    def ttc_pds(self) -> Array:
        return probability(
            self.model.coefficients @ self._design(replace(self.recipe, hold_macro=True)), self.model.link
        )

    def project(self, scenario: Scenario) -> Projection:
        """The band holds the coefficients' uncertainty, by the delta method on the log-odds of the mean PD."""
        model, periods, beta = self.model, scenario.values.index, np.array(self.model.coefficients)
        start, macro = self._design(self.recipe), scenario.after(self.past.history)
        pds, moves, errors = [], [], []
        for period in periods:
            design = self._design_in(macro, period, scenario.name)
            gradient = design @ density(beta @ design, model.link)[0] / design.shape[1]
            pds.append(probability(beta @ design, model.link))
            moves.append(beta * (design - start).mean(axis=1))
            errors.append(np.sqrt(max(gradient @ model.covariance @ gradient, 0)) if model.covariance else np.nan)
        rate, first = np.mean(pds, axis=1), self.observed.iloc[-1]
        reach = ndtri((1 + self.options.level) / 2) * np.array(errors) / np.maximum(rate * (1 - rate), 1e-300)
        effects = {
            term.name: effect for term, effect in zip(model.terms, np.transpose(moves), strict=True) if effect.any()
        }
        slope = secant(rate - first, np.sum(moves, axis=1), density(beta @ start, model.link)[0].mean())
        outside = np.zeros(len(periods), dtype=bool)
        for feature, factor in zip(model.features, self.recipe.factors, strict=True):
            if feature.seen:
                values = Timeline.of(macro, periods).at(factor.node, periods)
                outside |= (values < feature.seen[0]) | (values > feature.seen[1])
        lower, upper = expit(logit(rate) - reach), expit(logit(rate) + reach)
        return Projection(
            scenario.name,
            periods,
            rate,
            lower,
            upper,
            outside,
            self.observed.index[-1],
            first,
            shared_out(rate - first, effects, slope),
            np.array(pds),
        )
