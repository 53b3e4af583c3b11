"""The options of ``validate``."""

from typing import Literal

from ttcpd.core import limits
from ttcpd.core.options import Input, LevelOptions, Numbers, Text, option
from ttcpd.regulatory.buffer_options import BookOptions


class ValidateOptions(BookOptions, LevelOptions):
    compare: Text = option(None, "Name of a second PD column, to compare with the first on the same obligors.")
    rho: float | None = option(
        None,
        "Asset correlation for the calibration tests; estimated from five or more periods if left out.",
        ge=0,
        lt=1,
    )
    long_run: float | None = option(
        None, "The long-run default rate, as a fraction; the mean of the periods if left out.", gt=0, lt=1
    )
    backcast: Input = option(None, "A back-cast model, which gives the long-run rate and rho.")
    migrations: Input = option(None, "A migrations table, for the stability of a grade table.")
    edges: Numbers = option(
        (), "Upper PD edges, with commas, by which to grade a scored table.", max_length=limits.GRADES
    )
    test_from: Text = option(None, "First period that the model was not fitted on, to compare accuracy out of time.")
    amber: float = option(0.05, "A p-value below this is amber.", gt=0, lt=1)
    red: float = option(0.01, "A p-value below this is red.", gt=0, lt=1)
    least_accuracy: float = option(0.4, "The accuracy ratio that the model should reach.", ge=0, lt=1)
    cyclicality_cap: float | None = option(
        None, "Most cyclicality allowed. If left out, the PRA's 0.3, with amber at worst.", ge=0
    )
    psi_amber: float = option(0.1, "A population stability index above this is amber.", gt=0)
    psi_red: float = option(0.25, "A population stability index above this is red.", gt=0)
    fail_on: Literal["red", "amber"] | None = option(
        None, "Exit with status 3 if a finding has this light or a worse one."
    )
