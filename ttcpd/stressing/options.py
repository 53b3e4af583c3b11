"""The options of ``stress``."""

from typing import Literal

from ttcpd.core.options import DrawOptions, Input, Inputs, Names, Numbers, Texts, option
from ttcpd.regulatory.buffer_options import BookOptions


class StressOptions(BookOptions, DrawOptions):
    scenario: Inputs = option((), "Scenario tables. One with a scenario column may hold several.")
    macro: Inputs = option((), "A macro history to use in place of the one that the model carries.")
    average: bool = option(False, "Average scenarios that are finer than the model to its frequency.")
    trust_units: bool = option(False, "Accept a scenario that looks to be in other units than the history.")
    shock: Texts = option((), "Changes at the peak, as in: UNRATE=+3, GDPC1=-5%. Repeatable, one scenario each.")
    ramp: int | None = option(None, "Periods in which a shock builds up; a year if left out.", ge=1, le=600)
    decay: float | None = option(
        None, "Share of a shock that fades each period after its peak; if left out, it halves each year.", ge=0, le=1
    )
    replay: Texts = option((), "Repeat the changes of the historical window FROM:TO. Repeatable.")
    one_in: Numbers = option((), "A year as bad as one in N, with commas, such as 25.")
    var: bool = option(False, "Draw scenarios from a VAR of the drivers, and rank the others among them.")
    reverse_rate: float | None = option(
        None, "Find the mildest scenario whose default rate reaches this fraction.", gt=0, lt=1
    )
    reverse_buffer: bool = option(False, "Find the mildest scenario that uses up the buffer.")
    periods: int | None = option(
        None, "Length of the scenarios that are not from files; that of the files, or three years.", ge=1, le=240
    )
    portfolio: Input = option(
        None, "A scored, grade or exposures table; for a logit model, the panel. Its last period is stressed."
    )
    pds: Literal["pit", "ttc"] = option("pit", "Whether the portfolio's PDs are PiT or TTC.")
    buffer: float | None = option(None, "The buffer held, as an amount; by the portfolio method if left out.", gt=0)
    backcast: Input = option(None, "With a logit model: a back-cast model, which gives Y and the downturn.")
    transitions: Input = option(None, "An average one-year transition matrix, to shift by Y.")
    rho: float | None = option(
        None, "Asset correlation for the portfolio and the transitions; the model's if left out.", gt=0, lt=1
    )
    weights: Names = option((), "Scenario weights with commas, in order or as NAME=WEIGHT.")
