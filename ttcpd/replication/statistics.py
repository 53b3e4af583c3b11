"""Figures on validation statistics and transition matrices."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas
from scipy.special import ndtr

from ttcpd import datasets
from ttcpd.backcasting.backcast import backcast
from ttcpd.replication.figure import Figure, figures
from ttcpd.stressing.stress import stress
from ttcpd.validation.validate import validate


def roc_area() -> Iterator[Figure]:
    defaults = np.array([3, 2, 2, 11, 33])
    table = pandas.DataFrame(
        {
            "grade": range(5),
            "pd": np.linspace(0.1, 0.9, 5),
            "obligors": defaults + np.array([33, 6, 6, 11, 2]),
            "defaults": defaults,
        }
    )
    summary = validate(table).summary
    yield from figures(
        "{}",
        ["AUC", "DeLong's standard error"],
        [0.89317106, 0.03072441],
        [summary["auc"], summary["auc_std_error"]],
        5e-9,
    )


def level_tests() -> Iterator[Figure]:
    table = pandas.DataFrame(
        {"grade": ["A", "B"], "obligors": [480, 406], "defaults": [41, 55], "pd": [0.09952395992, 0.10342906087]}
    )
    grades, cases = validate(table).tables["grades"], ["41 of 480", "55 of 406"]
    yield from figures("Jeffreys p-value, {} default", cases, [0.84955196, 0.01995857], grades["jeffreys_p"], 5e-9)
    yield from figures("Binomial p-value, {} default", cases, [0.86744061, 0.02389227], grades["binomial_p"], 5e-9)


def critical_counts() -> Iterator[Figure]:
    table, rhos = (
        pandas.DataFrame({"grade": ["A"], "obligors": 1000, "defaults": 10, "pd": 0.01}),
        [0, 0.05, 0.1, 0.15, 0.2],
    )
    own = [validate(table, rho=rho, red=0.01).tables["grades"]["critical_defaults"][0] for rho in rhos]
    yield from figures("Fewest defaults rejected at 99%, rho {}", rhos, [19, 35, 49, 63, 77], own, 0)


def bandwidth() -> Iterator[Figure]:
    moves = [
        (start, end)
        for (start, end), n in np.ndenumerate(np.array([[8, 2, 0], [1, 7, 2], [0, 3, 7]]))
        for _ in range(n)
    ]
    rows = [
        (firm, 2020 + t, grade, 0.01 * (1 + grade)) for firm, move in enumerate(moves) for t, grade in enumerate(move)
    ]
    summary = validate(pandas.DataFrame(rows, columns=["firm", "period", "grade", "pd"])).summary
    yield from figures(
        "Bandwidth {} the diagonal",
        ["above", "below"],
        [2 / 3, 4 / 7],
        [summary["mwb_downgrades"], summary["mwb_upgrades"]],
        1e-12,
    )


def shifted_transitions() -> Iterator[Figure]:
    """Any model serves: a scenario of one in 1 / Φ(Y) years has just that Y."""
    rates = datasets.annual_default_rates()
    model = backcast(rates, column="sp_percent", proxy=rates, proxy_column="altman_percent", draws=100)
    grades = ["AAA", "AA", "A", "BBB", "BB", "B", "CCC", "D"]
    average = pandas.DataFrame([["BBB", 0.02, 0.30, 5.65, 87.98, 4.75, 1.05, 0.10, 0.15]], columns=["from", *grades])
    for y, printed in (
        (-1, [0.01, 0.19, 4.27, 87.96, 5.85, 1.37, 0.14, 0.21]),
        (1, [0.03, 0.41, 7.03, 88.00, 3.65, 0.73, 0.06, 0.09]),
    ):
        table = stress(model, one_in=[1 / ndtr(y)], transitions=average, rho=0.0163).tables["transitions"]
        yield from figures(f"Y = {y:+}: percent from BBB to {{}}", grades, printed, 100 * table["probability"], 0.01)
