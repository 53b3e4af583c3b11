"""The macro history that a saved model carries, so that its lags and trends can be continued."""

import numpy as np
import pandas
from pydantic import Field, model_validator

from ttcpd.core.options import Frequency
from ttcpd.core.stored import Record
from ttcpd.tables.periods import frequency_of, from_ordinals, parse_period


class History(Record):
    frequency: Frequency
    year_end: int = Field(default=12, ge=1, le=12)
    start: str | None = None
    series: dict[str, list[float | None]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_a_table(self) -> "History":
        if self.series and (self.start is None or len({len(values) for values in self.series.values()}) != 1):
            raise ValueError("the series lack a start, or differ in length")
        self.frame()
        return self

    @classmethod
    def of(cls, frame: pandas.DataFrame, year_end: int = 12) -> "History":
        series = {name: [None if np.isnan(value) else value for value in frame[name]] for name in frame.columns}
        start = str(frame.index[0]) if series else None
        return cls.model_validate(
            {"frequency": frequency_of(frame.index), "year_end": year_end, "start": start, "series": series}
        )

    def frame(self) -> pandas.DataFrame:
        length = max(map(len, self.series.values()), default=0)
        first = parse_period(self.start, self.frequency, "start").ordinal if self.start else 0
        return pandas.DataFrame(
            self.series, index=from_ordinals(first + np.arange(length), self.frequency), dtype=float
        )
