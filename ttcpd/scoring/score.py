"""The ``score`` stage."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas

from ttcpd.charts import Chart, Line
from ttcpd.core.arrays import Array
from ttcpd.core.display import percent
from ttcpd.core.journal import warn
from ttcpd.core.options import Inputs, Output, Source, option
from ttcpd.core.results import Result
from ttcpd.core.stage import stage
from ttcpd.core.words import count
from ttcpd.drivers.syntax import parse
from ttcpd.errors import InputError
from ttcpd.scoring.design import Outcome, level_positions
from ttcpd.scoring.features import Recipe, factor_values, report_lacking
from ttcpd.scoring.formula import Factor
from ttcpd.scoring.model import LogitModel
from ttcpd.scoring.setup import describe_panel, panel_calendar
from ttcpd.tables.blocks import Blocks, Panel
from ttcpd.tables.fractions import read_fractions
from ttcpd.tables.macro import read_macro
from ttcpd.tables.panel import Keys, key_columns, read_keys
from ttcpd.tables.periods import span
from ttcpd.tables.streaming import StreamOptions, open_panel
from ttcpd.tables.table import Table
from ttcpd.tables.writing import write_table

METHOD = (
    "Each row's PD is the saved model's link applied to its terms, with the categories and winsorising limits "
    "learnt in the fit. Source: Cesaroni (2015)."
)
_CARRIED = ("segment", "ead", "lgd", "maturity")


class ScoreOptions(StreamOptions):
    macro: Inputs = option((), "Macro tables to use in place of the history that the model carries.")
    hold_macro: bool = option(False, "Hold every macro driver at its mean over the macro history.")
    to: Output = option(None, "Write the scored table to this file.")


@dataclass
class _Tally:
    """Passes scored blocks through, and keeps their totals."""

    lacking: Counter[str] = field(default_factory=Counter)
    periods: list[pandas.DataFrame] = field(default_factory=list)
    rows: int = 0
    scored: int = 0
    pd: float = 0.0

    def through(self, blocks: Iterator[tuple[pandas.DataFrame, Counter[str]]]) -> Iterator[pandas.DataFrame]:
        for frame, lacking in blocks:
            self.lacking += lacking
            self.rows, self.scored, self.pd = (
                self.rows + len(frame),
                self.scored + frame["pd"].count(),
                self.pd + frame["pd"].sum(),
            )
            if "period" in frame:
                self.periods.append(frame.groupby("period")["pd"].agg(["count", "sum"]))
            yield frame


@stage(ScoreOptions)
def score(model: Source, panel: Source, *, options: ScoreOptions) -> Result:
    """Give each row of a panel its PD from a fitted model. The rows are in ``.data``, or in the ``to`` file."""
    fitted, tally = LogitModel.open(model), _Tally()
    with open_panel(panel, options, fitted.category_columns) as source:
        if source.streamed and not options.to:
            raise InputError(
                f"{source.head.name} is streamed, so its scores are not held in memory. Give --to FILE.parquet."
            )
        recipe, tables, scorer = scoring_plan(fitted, source, options)
        blocks = tally.through(tables.map(scorer))
        data = None if source.streamed else next(blocks)
        if options.to:
            write_table(blocks if data is None else [data], options.to)
        if not tally.rows:
            source.head.fail("there are no rows that pass --where. Check its values.")
        describe_panel(source.head, tally.rows, recipe.calendar)
        report_lacking(source.head.name, tally.lacking, tally.rows - tally.scored, tally.rows, "get no PD")
    summary = {"observations": tally.scored, "unscored": tally.rows - tally.scored, "mean_pd": tally.pd / tally.scored}
    periods, charts = pandas.DataFrame({"obligors": [tally.scored], "mean_pd": summary["mean_pd"]}), []
    if tally.periods:
        sums = pandas.concat(tally.periods).groupby(level=0).sum()
        periods = pandas.DataFrame({"obligors": sums["count"], "mean_pd": sums["sum"] / sums["count"]}).reset_index()
        charts = [Chart("scores", "Mean PD by period", "PD, % a year", [Line(periods["period"], periods["mean_pd"])])]
    finding = f"{count(tally.scored, 'row')} scored, with a mean PD of {percent(summary['mean_pd'])}."
    return Result("score", "Scores", summary, {"periods": periods}, (finding,), METHOD, tuple(charts), data=data)


def scoring_plan(
    model: LogitModel,
    source: Panel,
    options: ScoreOptions,
    *,
    by_firm: bool = False,
) -> tuple[Recipe, Blocks, partial[tuple[pandas.DataFrame, Counter[str]]]]:
    """The blocks of a panel, and the function that scores one. The fit's column names serve unless given anew."""
    known = {
        name: column
        for name, column in model.columns.items()
        if source.head.named(column) and not getattr(options, name, True)
    }
    options = options.model_copy(update=known)
    head = replace(source.head, options=options)
    factors = [Factor(each.label, parse(each.expression), each.levels is not None) for each in model.features]
    macro = None
    if model.macro:
        history = model.macro
        macro = (
            read_macro(options.macro, options).frame(history.series, history.frequency, history.year_end)
            if options.macro
            else history.frame()
        )
    recipe = Recipe(factors, macro, None)
    lag = options.outcome_lag if "outcome_lag" in options.model_fields_set else model.outcome_lag
    column = head.column(options.default_date) if options.default_date else head.find("default")
    outcome = Outcome(column, bool(options.default_date), lag) if column else None
    carried = [*filter(None, [column, *map(head.find, _CARRIED)]), *map(head.column, recipe.panel_names)]
    by_firm = by_firm or bool(options.default_date) or any(recipe.looks_back(factor.node) for factor in factors)
    tables = source.tables([*key_columns(head), *carried], head.find("firm") if by_firm else None)
    calendar = panel_calendar(tables, options, model.macro.frequency if model.macro else options.frequency)
    if options.hold_macro and macro is not None:
        warn("macro-held", f"Macro drivers are held at their means over {span(macro.index)}, where they have data.")
    elif options.hold_macro:
        warn("macro-held", "The model has no macro drivers, so --hold-macro changes nothing.")
    recipe = Recipe(factors, macro, calendar, options.hold_macro)
    return recipe, tables, partial(_scored_block, model, recipe, outcome, options)


def feature_columns(model: LogitModel, table: Table, keys: Keys, recipe: Recipe) -> tuple[list[Array], Counter[str]]:
    """Each feature's numbers or level positions, and what the rows lack."""
    values = factor_values(table, keys, recipe, np.ones(len(table), dtype=bool))
    lacking, columns = values.lacking, list[Array]()
    for feature, each in zip(model.features, values.factors, strict=True):
        if isinstance(each, pandas.Categorical):
            positions = level_positions(feature.levels or [], each.categories, each.codes)
            for name, rows in Counter(each[(positions < 0) & (each.codes >= 0)]).items():
                lacking[f"the category '{name}' of {feature.label} was not seen in the fit, and stands"] = rows
            each = positions
        columns.append(each)
    return columns, lacking


def _names(table: Table, column: str) -> pandas.arrays.ArrowExtensionArray:
    codes, names = table.coded(column)
    return pandas.arrays.ArrowExtensionArray(names.take(codes))


def _scored_block(
    model: LogitModel, recipe: Recipe, outcome: Outcome | None, options: ScoreOptions, table: Table
) -> tuple[pandas.DataFrame, Counter[str]]:
    table = replace(table, options=options)
    keys = read_keys(table, recipe.calendar)
    columns, lacking = feature_columns(model, table, keys, recipe)
    frame = {}
    if firm := table.find("firm"):
        frame["firm"] = table.frame[firm].array if table.frame[firm].dtype.kind in "iu" else _names(table, firm)
    if keys.periods is not None:
        frame["period"] = keys.periods
    frame["pd"] = model.probabilities(columns, len(table))
    if outcome:
        frame["default"] = pandas.array(outcome.read(table, keys, recipe)[0], dtype="Int8")
    readers: dict[str, Callable[[str], object]] = {"segment": table.labels, "lgd": partial(read_fractions, table)}
    for name in _CARRIED:
        if column := table.find(name):
            frame[name] = readers.get(name, table.numbers)(column)
    return pandas.DataFrame(frame), lacking
