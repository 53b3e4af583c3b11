from contextlib import suppress

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import brier_score_loss, roc_auc_score

import ttcpd
from tests.support import codes, command, hybrid_panel, real
from ttcpd.metrics.ranking import ranking
from ttcpd.validation import cyclicality

GRADES = pandas.DataFrame(
    {"year": 2020, "grade": list("ABC"), "pd": [0.01, 0.05, 0.2], "obligors": [600, 300, 100], "defaults": [8, 12, 25]}
)


def reasons(result):
    return result.tables["not_measured"].set_index(["measure", "scope"])["reason"]


def row_of(result, test):
    return result.tables["tests"].set_index("test").loc[test]


@given(st.lists(st.tuples(st.integers(0, 4), st.booleans()), min_size=2, max_size=60))
def test_auc_with_heavy_ties_equals_scikit_learns(rows):
    scores, y = np.array([(0, False), (2, True), *rows], dtype=float).T
    ranks = ranking(scores, y)
    assert ranks.auc == pytest.approx(roc_auc_score(y, scores))
    assert ranks.ks == pytest.approx(stats.ks_2samp(scores[y == 1], scores[y == 0], method="asymp").statistic)


def test_counts_equal_their_rows_and_the_textbook_formulas():
    rows = pandas.DataFrame(
        [
            (row.year, row.grade, row.pd, int(i < row.defaults))
            for row in GRADES.itertuples()
            for i in range(row.obligors)
        ],
        columns=["year", "grade", "pd", "default"],
    )
    counted, listed = ttcpd.validate(GRADES), ttcpd.validate(rows)
    pandas.testing.assert_frame_equal(counted.tables["tests"], listed.tables["tests"])
    y, pd = rows["default"], rows["pd"]
    assert counted.summary["brier"] == pytest.approx(brier_score_loss(y, pd))
    z = (np.mean((y - pd) ** 2) - np.mean(pd * (1 - pd))) / np.sqrt(np.sum(pd * (1 - pd) * (1 - 2 * pd) ** 2) / 1000**2)
    assert row_of(counted, "Spiegelhalter")["statistic"] == pytest.approx(z)
    chi2 = stats.chisquare([8, 12, 25, 592, 288, 75], [6, 15, 20, 594, 285, 80], ddof=2)
    assert row_of(counted, "Hosmer-Lemeshow")[["statistic", "p_value"]].tolist() == pytest.approx(list(chi2))
    assert row_of(counted, "Binomial")["p_value"] == pytest.approx(stats.binomtest(45, 1000, 0.041, "greater").pvalue)


def test_delongs_paired_test_against_all_pairs():
    rng = np.random.default_rng(0)
    y = rng.random(400) < 0.2
    a, b = (stats.norm.cdf(shift * y + rng.normal(size=400)).round(1) for shift in (1, 0.6))
    gap = np.subtract(*[(1 + np.sign(each[y][:, None] - each[~y])) / 2 for each in (a, b)])
    z = gap.mean() / np.sqrt(gap.mean(axis=1).var(ddof=1) / y.sum() + gap.mean(axis=0).var(ddof=1) / (~y).sum())
    assert row_of(ttcpd.validate(pandas.DataFrame({"pd": a, "rival": b, "default": y}), compare="rival"), "DeLong")[
        "statistic"
    ] == pytest.approx(z)


def test_pit_against_ttc_trades_accuracy_for_stability(panel):
    table = (
        ttcpd.validate(ttcpd.convert(panel, pd="true_pd").data, pd="pit_pd", compare="ttc_pd")
        .tables["comparison"]
        .set_index("model")
    )
    assert (table.loc["pit_pd"] > table.loc["ttc_pd"])[
        ["accuracy_ratio", "cyclicality", "migration_rate", "capital_volatility"]
    ].all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("pitness", [0, 0.5, 1])
def test_pitness_is_recovered_in_a_mixed_portfolio(pitness, seed):
    # Binomial noise in Y gives the estimate a standard error of 0.04 at 5,000 obligors, and of 0.02 here.
    assert ttcpd.validate(hybrid_panel(pitness, firms=20_000, seed=seed)).summary["pitness_estimate"] == pytest.approx(
        pitness, abs=0.05
    )


def test_few_obligors_do_not_flatter_a_pit_model():
    corrected, naive = [], []
    for seed in range(100):
        cells = (
            hybrid_panel(1, firms=500, rho=0.02, seed=seed)
            .groupby("period")
            .agg(pd=("pd", "mean"), default_rate=("default", "mean"), followed=("pd", "size"))
        )
        with suppress(ttcpd.InputError):  # a sample whose rates show no cycle at all has no estimate
            corrected.append(cyclicality.in_levels(cells).estimate)
        naive.append(stats.linregress(cells["default_rate"], cells["pd"]).slope)
    assert len(corrected) > 90
    assert np.median(naive) < 0.7 < 0.9 <= np.median(corrected) < 1.1


def test_a_sound_ttc_model_fails_only_the_independent_tests_in_a_recession():
    result = ttcpd.validate(hybrid_panel(0), least_accuracy=0.2, fail_on="red")
    assert result.tables["periods"]["jeffreys_p"].min() < 1e-6
    assert not result.failed
    assert "independent-tests" in codes(result)


def test_fail_on_and_the_thresholds(here):
    GRADES.to_csv("good.csv", index=False)
    GRADES.assign(defaults=[30, 40, 50]).to_csv("bad.csv", index=False)
    assert command("validate", "good.csv", "--fail-on", "red").exit_code == 0
    assert command("validate", "good.csv", "--fail-on", "red", "--red", 0.5, "--amber", 0.6).exit_code == 3
    failed = command("validate", "bad.csv", "--fail-on", "red", "--out", "out")
    assert failed.exit_code == 3
    assert failed.stdout.splitlines()[1].startswith("Red.")
    assert (here / "out" / "report.html").exists()


def test_no_defaults_an_empty_grade_and_a_grade_where_all_default():
    table = pandas.concat(
        [
            GRADES,
            GRADES.assign(year=2021, defaults=0, obligors=[600, 0, 100]),
            GRADES.assign(year=2022, defaults=[1, 1, 100]),
        ]
    )
    result = ttcpd.validate(table)
    assert reasons(result)["accuracy ratio and KS", "period 2021"] == "there is no default to rank"
    assert result.tables["grade_periods"]["binomial_p"].iloc[-1] == pytest.approx(0.2**100, rel=1e-9, abs=0)
    before, after = np.array([600, 300, 100]) / 1000, np.array([600, 0.5, 100]) / 700
    assert result.tables["periods"]["psi"][1] == pytest.approx(np.sum((after - before) * np.log(after / before)))


def test_equal_pds_and_a_rate_at_the_long_run_average():
    result = ttcpd.validate(
        pandas.DataFrame({"year": [2001, 2002, 2003], "pd": 0.02, "obligors": 10_000, "defaults": [100, 200, 300]})
    )
    assert (result.summary["auc"], result.summary["cyclicality"]) == (0.5, pytest.approx(0))
    assert result.findings[0] == "Red. All PDs are equal, so the model does not rank at all."
    table = result.tables["cyclicality"]
    assert table["near_long_run"].tolist() == table["cyclicality"].isna().tolist() == [False, True, False]


def test_a_firm_that_skips_a_period_is_an_exit_and_an_entry():
    rows = [
        ("a", 1, "A", 0),
        ("a", 3, "B", 0),
        ("b", 1, "A", 0),
        ("b", 2, "B", 0),
        ("b", 3, "B", 0),
        ("c", 1, "B", 1),
        ("c", 2, "A", 0),
    ]
    table = pandas.DataFrame(rows, columns=["firm", "period", "grade", "default"]).sample(frac=1, random_state=0)
    moves = ttcpd.validate(
        table.assign(period=table["period"] + 2000, pd=table["grade"].map({"A": 0.01, "B": 0.1}))
    ).tables["moves"]
    assert set(moves["count"]) == {1}
    assert [f"{row[1]} {row[2]}>{row[3]}" for row in moves.itertuples()] == [
        "2002 A>B",
        "2002 A>NR",
        "2002 B>D",
        "2002 NR>A",
        "2003 A>NR",
        "2003 B>B",
        "2003 NR>B",
    ]


def test_segments_out_of_time_and_a_table_without_outcomes(panel):
    rows = panel.assign(pd=panel["true_pd"], segment=np.where(panel["log_assets"] > 16, "big", "small"))
    result = ttcpd.validate(rows, test_from=2010)
    for name, part in [*rows.groupby("segment"), (None, rows[rows["period"] >= 2010])]:
        found = (
            result.tables["segments"].set_index("segment")["accuracy_ratio"][name]
            if name
            else result.summary["test_accuracy_ratio"]
        )
        assert found == pytest.approx(2 * roc_auc_score(part["default"], part["pd"]) - 1)
    blind = ttcpd.validate(rows.drop(columns="default"))
    assert reasons(blind)["calibration", "overall"] == "there are no outcomes"
    assert blind.summary["migration_rate"] == result.summary["migration_rate"]


def test_real_scores_and_real_grade_counts(real_scores):
    assert ttcpd.validate(real_scores).summary["auc"] == pytest.approx(
        roc_auc_score(real_scores["default"], real_scores["pd"])
    )
    counts = pandas.read_csv(file := real("ratings/sp_grade_counts.csv"))
    grades = ttcpd.validate(file).tables["grades"].set_index("grade")
    assert grades.index.tolist() == ["A", "BBB", "BB", "B", "CCC"]
    assert grades["pd"].to_dict() == pytest.approx(
        (counts["defaults"] / counts["obligors"]).groupby(counts["grade"]).mean().to_dict()
    )
