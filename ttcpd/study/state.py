"""What a run has produced so far."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import pandas

from ttcpd.charts import Chart
from ttcpd.core.options import Source
from ttcpd.core.results import Result
from ttcpd.core.stage import Stage
from ttcpd.errors import InputError
from ttcpd.rating.scale import Scale
from ttcpd.study.file import Study
from ttcpd.tables.portfolio import Portfolio


@dataclass
class Run:
    study: Study
    results: dict[str, Result] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    portfolio: Portfolio | None = None
    histogram: bool = False  # the portfolio holds bins of PDs in place of rows
    count_migrations: Callable[[Scale], pandas.DataFrame] | None = None
    migrations: dict[str, Source] = field(default_factory=dict)  # the option of that name, for the stages that take it

    def call(self, function: Stage, *tables: Source, **options: Any) -> Result:
        """Run a stage and keep its result. A fault names the study's section."""
        name = function.__name__
        try:
            result = function(*tables, **options)
        except InputError as error:
            raise InputError(f"{self.study.path.name}, [{name}]: {error}") from None
        self.results[name] = result
        return result

    def figure(self, stage: str, name: str) -> Any:
        return self.results[stage].summary.get(name) if stage in self.results else None

    @property
    def cycle(self) -> dict[str, Result]:
        """The ``backcast`` option of the later stages."""
        return {"backcast": self.results["backcast"]} if "backcast" in self.results else {}


def labelled_simulated(result: Result) -> Result:
    charts = tuple(
        replace(chart, title=f"{chart.title} (simulated panel)") for chart in result.charts if isinstance(chart, Chart)
    )
    return replace(result, title=f"{result.title} (simulated panel)", charts=charts)
