"""The back-cast's options."""

from typing import Literal

from ttcpd.backcasting.links import Link
from ttcpd.backcasting.regression import Bands
from ttcpd.backcasting.robust import Norm
from ttcpd.core.options import DrawOptions, Inputs, Output, Text, Texts, option
from ttcpd.tables.options import RatesOptions

Method = Literal["direct", "factor"]


class BackcastOptions(RatesOptions, DrawOptions):
    macro: Inputs = option((), "Macro tables; several are joined on period.")
    drivers: Texts = option((), "The drivers, as in: UNRATE + lag(growth(GDPC1, 4), 2).")
    start: Text = option(None, "First period of the long-run average; as far back as the drivers reach if left out.")
    link: Link = option("probit", "Scale on which the rate is regressed.")
    norm: Norm = option("huber", "Loss function of the regression.")
    bands: Bands = option("auto", "auto allows for autocorrelation, model choice and drift; the others are narrower.")
    exclude: Texts = option((), "Leave FROM:TO out of the fit, but in the average. Repeatable.")
    save: Output = option(None, "Write the model to this JSON file.")
