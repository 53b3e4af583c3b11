"""What could make a back-cast wrong, in plain words."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas

from ttcpd.backcasting.chain import Chain
from ttcpd.backcasting.extension import Extension, expected_rates, has_no_drivers, outside_range
from ttcpd.backcasting.fitting import SPARE_PERIODS, dependent_columns, driver_values
from ttcpd.backcasting.model import Setup
from ttcpd.backcasting.regression import WILD, Regression
from ttcpd.backcasting.robust import norm_weights
from ttcpd.core.arrays import Array, lag_correlation
from ttcpd.core.display import percent
from ttcpd.core.journal import warn
from ttcpd.core.words import count, listing
from ttcpd.drivers.evaluation import Timeline
from ttcpd.factors.factor import WHOLE_CYCLE_YEARS
from ttcpd.tables.periods import span

_LEADING = 10  # members refitted for each year that is left out
_Check = tuple[str, bool, str]  # a warning's code, whether it is raised, and what was found


@dataclass(frozen=True)
class Diagnosis:
    setup: Setup
    chain: Chain
    extension: Extension

    @property
    def first(self) -> Regression:
        return self.chain.macro or self.chain.last

    @property
    def labels(self) -> list[str]:
        return [driver.label for driver in self.setup.drivers] if self.chain.macro else ["Y"]

    def outputs(self) -> tuple[dict[str, pandas.DataFrame], float]:
        """The tables, and the long-run average by least squares. Each concern is also a warning."""
        weights, sensitivity = self._weights(), self._sensitivity()
        least_squares = self._average(_refitted(self.chain, least_squares=True))
        checks = [
            *self._extrapolation(),
            *self._cycle(),
            *self._unit_roots(),
            *self._fit(),
            *self._robustness(weights, least_squares),
            *self._stability(sensitivity),
        ]
        for code, concern, text in checks:
            if concern:
                warn(code, text)
        table = pandas.DataFrame(checks, columns=["check", "concern", "finding"])
        return {"diagnostics": table, "weights": weights, "sensitivity": sensitivity}, least_squares

    def _average(self, chain: Chain | None) -> float:
        rates = self.setup.history.frame()["default_rate"].to_numpy()
        return np.nan if chain is None else float(expected_rates(chain, rates)[self.setup.first :].mean())

    def _weights(self) -> pandas.DataFrame:
        first, history = self.first, self.setup.history.frame()
        residuals = np.array([first.residuals(member)[first.fitted] for member in first.members])
        scales = np.array([[member.scale] for member in first.members])
        return pandas.DataFrame(
            {
                "period": history.index[first.fitted],
                "default_rate": history["default_rate"].to_numpy()[first.fitted],
                "residual": first.weights @ residuals,
                "weight": first.weights @ norm_weights(residuals / scales, first.norm),
            }
        )

    def _sensitivity(self) -> pandas.DataFrame:
        """The leading members refitted without each year; their weights stay."""
        years = self.setup.history.frame().index.year.to_numpy()
        leading = (
            replace(self.chain, macro=replace(self.first, members=self.first.members[:_LEADING]))
            if self.chain.macro
            else self.chain
        )
        left_out = np.unique(years[self.chain.last.fitted])
        change = np.array([self._average(_refitted(leading, kept=years != year)) for year in left_out]) - self._average(
            leading
        )
        average = self.extension.cycle.long_run_average
        return pandas.DataFrame(
            {
                "year_left_out": left_out.astype(str),
                "long_run_average": average + change,
                "change_share": change / average,
            }
        )

    def _extrapolation(self) -> Iterator[_Check]:
        series = self.extension.series
        outside, predicted = int(series["extrapolated"].sum()), int((series["source"] != "observed").sum())
        if not predicted:
            yield (
                "nothing-backcast",
                True,
                "No period was back-cast, so the long-run average is the observed one and its band has no width. "
                "Give an earlier --start.",
            )
            return
        names = listing(
            np.array(self.labels)[outside_range(self.first, self.chain.unobserved().x).max(axis=0, initial=0) > 0.2], 3
        )
        text = f"In {outside} of {count(predicted, 'predicted period')}, drivers lie outside the range seen in the fit"
        yield (
            "extrapolation",
            outside > 0,
            text
            + (f" ({names or 'several'}); there the back-cast assumes that the relation goes on." if outside else "."),
        )
        if (filled := series["period"][series["source"] == "filled"]).size:
            yield (
                "gaps-filled",
                True,
                f"{count(len(filled), 'period')} inside the history had no rate, and were filled from the model: "
                f"{listing(filled)}.",
            )
        if self.setup.link == "identity":
            clipped = int((series["source"].ne("observed") & (series["lower"].le(0) | series["upper"].ge(1))).sum())
            yield (
                "rates-limited",
                clipped > 0,
                f"The identity link's predictions or bands left 0% to 100% in {count(clipped, 'period')}, and were "
                "limited. The probit link cannot.",
            )

    def _cycle(self) -> Iterator[_Check]:
        series = self.extension.series
        years = len(series) / self.first.per_year
        yearly = series["default_rate"].rolling(self.first.per_year).mean().dropna()
        crossings = np.count_nonzero(np.diff(yearly > self.extension.cycle.long_run_average))
        short = years < WHOLE_CYCLE_YEARS or int(crossings) < 2
        yield (
            "no-whole-cycle",
            short,
            (
                f"The span {span(series['period'])} is {years:.3g} years long, and the rate crosses its average "
                f"{count(crossings, 'time')}: "
                + (
                    "it may not hold a whole cycle. Give an earlier --start."
                    if short
                    else "it holds good years and bad."
                )
            ),
        )
        seen = series["default_rate"][series["source"] == "observed"]
        calm = seen.max() < 1.2 * seen.median() or series["default_rate"].max() > 1.25 * seen.max()
        yield (
            "no-downturn",
            bool(calm),
            (
                f"The worst observed rate is {percent(seen.max())}, against a median of {percent(seen.median())} and a "
                f"worst of {percent(series['default_rate'].max())} in the whole span."
                + " The fit has seen no full downturn, so it can only infer one."
                * bool(calm)
            ),
        )

    def _unit_roots(self) -> Iterator[_Check]:
        if self.chain.macro is None or has_no_drivers(self.chain):
            return
        macro, columns = self.setup.macro.frame(), self.first.members[0].columns
        drivers = [driver for driver in (self.setup.drivers[i] for i in columns) if "step(" not in driver.expression]
        if not drivers:
            return
        values = driver_values(drivers, Timeline.of(macro, macro.index), macro.index).T
        for driver, series in zip(drivers, values, strict=True):
            p = _unit_root_p(series[~np.isnan(series)], self.first.per_year)
            verdict = (
                "It may drift without returning, and fit by accident; prefer its change or growth."
                if p > 0.1
                else "It returns to a mean."
            )
            found = (
                "cannot be tested on so short or so regular a series."
                if np.isnan(p)
                else f"has p = {p:.2f} (augmented Dickey-Fuller). {verdict}"
            )
            yield "unit-root", p > 0.1, f"A unit root in {driver.label} {found}"

    def _fit(self) -> Iterator[_Check]:
        first, best = self.first, self.first.members[0]
        exact = _is_exact(first)
        spaced = np.full(len(first.target), np.nan)
        spaced[first.fitted] = first.residuals(best)[first.fitted]
        r = 0.0 if exact else lag_correlation(spaced)
        ignored = r > 0.3 and first.bands != "auto"
        effect = (
            f"--bands {first.bands} allows for little or none of it, and is too narrow. Use --bands auto."
            if ignored
            else "The default bands allow for it."
        )
        yield "autocorrelation", ignored, f"The residuals' autocorrelation is {r:.2f}. {effect}"
        periods, size = len(first.fitted), len(best.columns)
        few = periods < 8 * max(size, 1)
        yield (
            "few-periods",
            few,
            f"The fit has {count(periods, 'period')} for {count(size, 'driver')}."
            + " Under eight a driver, it may fit noise." * few,
        )
        if size > 1:
            inflation = np.diag(np.linalg.inv(np.corrcoef(first.x[first.fitted][:, best.columns].T)))
            high = listing(
                self.labels[column] for column, each in zip(best.columns, inflation, strict=True) if each > 10
            )
            advice = (
                f" {high} move together, so their separate effects are unsure. Drop one, or use pc1()." if high else ""
            )
            yield "collinearity", bool(high), f"The largest variance inflation factor is {inflation.max():.1f}.{advice}"
        loading = self.chain.loading
        if loading and np.ptp(loading.target[loading.fitted]):
            together = np.corrcoef(loading.target[loading.fitted], loading.x[loading.fitted, 0])[0, 1]
            advice = " They barely move together, so that Y says little about this portfolio." * bool(together < 0.5)
            yield (
                "weak-proxy",
                bool(together < 0.5),
                f"Over {count(len(loading.fitted), 'shared period')}, the rate's correlation with bad times in Y is "
                f"{together:.2f}.{advice}",
            )

    def _robustness(self, weights: pandas.DataFrame, least_squares: float) -> Iterator[_Check]:
        first, low = self.first, weights[weights["weight"] < 0.5]
        if _is_exact(first):
            but = f", except {listing(low['period'])}, which the fit ignores" if len(low) else ""
            yield (
                "perfect-fit",
                True,
                f"The fit is perfect in every period{but}. Its residual scale is zero, so the band has no width. "
                "Check the data.",
            )
            return
        if first.norm == "ols":
            return
        crisis = bool(((low["residual"] > 0) & (low["default_rate"] >= weights["default_rate"].quantile(0.8))).any())
        text = (
            "The robust fit gives under half weight to "
            f"{listing(low['period']) or 'no period'}{', among them some of the worst' * crisis}."
        )
        if wild := int((np.abs(first.residuals(first.members[0])[first.fitted]) > WILD * first.members[0].scale).sum()):
            text += f" In the bands, {count(wild, 'residual')} beyond {WILD:g} robust scales count as {WILD:g}."
        yield "robust-weights", crisis, f"{text} Least squares gives a long-run average of {percent(least_squares)}."

    def _stability(self, sensitivity: pandas.DataFrame) -> Iterator[_Check]:
        change = sensitivity["change_share"].abs()
        if change.notna().any():
            row = sensitivity.loc[change.idxmax()]
            yield (
                "sensitive-year",
                bool(change.max() > 0.1),
                (
                    f"The year that matters most is {row['year_left_out']}: without it in the fit, the long-run "
                    f"average moves by {row['change_share']:+.1%} of itself."
                ),
            )


def _is_exact(regression: Regression) -> bool:
    return bool(regression.members[0].scale <= 1e-7 * np.abs(regression.target[regression.fitted]).max())


def _refitted(chain: Chain, *, kept: Array | None = None, least_squares: bool = False) -> Chain | None:
    """The same members on fewer periods, or by least squares; ``None`` if they cannot be fitted so."""
    parts: list[Regression | None] = []
    for regression in (chain.macro, chain.loading):
        if regression is not None:
            fitted = regression.fitted if kept is None else regression.fitted[kept[regression.fitted]]
            regression = replace(regression, fitted=fitted, norm="ols" if least_squares else regression.norm)
            members = []
            for member in regression.members:
                if len(fitted) < len(member.columns) + SPARE_PERIODS or dependent_columns(
                    regression.x[fitted][:, member.columns]
                ):
                    return None
                members.append(
                    regression.fit_one(member.columns, 1e-5).model_copy(
                        update={"weight": member.weight, "phi": member.phi}
                    )
                )
            regression = replace(regression, members=members)
        parts.append(regression)
    return Chain(parts[0], parts[1], chain.link)


def _unit_root_p(series: Array, per_year: int) -> float:
    if len(series) < 15:
        return np.nan
    from arch.unitroot import ADF
    from arch.utility.exceptions import InfeasibleTestException

    try:
        with warnings.catch_warnings(action="ignore"):
            return float(ADF(series, max_lags=min(per_year + 1, len(series) // 5)).pvalue)
    except (InfeasibleTestException, ValueError):
        return np.nan
