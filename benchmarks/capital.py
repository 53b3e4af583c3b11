"""Capital for ten million exposures, against the two special functions that the formula cannot do without."""

import numpy as np
import pandas
from scipy.special import ndtr, ndtri

import ttcpd
from benchmarks.common import markdown, seconds


def measure() -> str:
    rng, size = np.random.default_rng(0), 10_000_000
    pd = np.exp(rng.uniform(np.log(1e-4), np.log(0.3), size))
    book = pandas.DataFrame(
        {
            "pd": pd,
            "ead": rng.uniform(1, 100, size),
            "lgd": rng.uniform(0.25, 0.6, size),
            "maturity": rng.uniform(1, 5, size),
        }
    )
    floor = seconds(lambda: ndtr(ndtri(pd)))
    rows = [["One `ndtri` and one `ndtr`", f"{floor:.2f}", ""]]
    for name, table in (
        ("`capital`, PDs alone", book[["pd"]]),
        ("`capital`, with EAD, LGD and maturity per row", book),
    ):
        own = seconds(lambda table=table: ttcpd.capital(table))
        rows.append([name, f"{own:.2f}", f"{own / floor:.1f}"])
    return markdown(["", "Seconds", "Times the cost"], rows)
