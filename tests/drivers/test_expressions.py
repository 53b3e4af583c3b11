import numpy as np
import pandas
import pytest
from statsmodels.tsa.filters.hp_filter import hpfilter

from ttcpd import InputError
from ttcpd.drivers.evaluation import Timeline
from ttcpd.drivers.syntax import parse, split_terms

PERIODS = pandas.period_range("2000Q1", periods=24, freq="Q")
X = pandas.Series(100 + np.random.default_rng(0).normal(size=24).cumsum(), PERIODS)


def values(text):
    return Timeline.of(pandas.DataFrame({"x": X, "a b": X, "yield": X}), PERIODS).at(parse(text), PERIODS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("lag(x, 2)", X.shift(2)),
        ("diff(`a b`)", X.diff()),
        ("lag(growth(yield, 4), 1)", (100 * (X / X.shift(4) - 1)).shift()),
        ("ma(np.log(x), 3)", np.log(X).rolling(3).mean()),
        ("floor(cap(x - 100, 1), -1)", (X - 100).clip(-1, 1)),
        ('step("2002Q1")', PERIODS.year >= 2002),
        ("-x ** 2 / 2", -(X**2) / 2),
        ("1 / (x - x)", X * np.nan),
        ("lag(x) > 100", (X.shift() > 100).astype(float).where(X.shift().notna())),
    ],
)
def test_against_pandas(text, expected):
    assert values(text) == pytest.approx(np.asarray(expected, dtype=float), nan_ok=True)
    assert parse(str(parse(text))) == parse(text)


def test_the_gap_uses_only_the_past():
    assert values("gap(x)")[3:] == pytest.approx(
        [hpfilter(X.to_numpy()[:end], 1600)[0][-1] for end in range(4, 25)], abs=1e-8
    )


def test_terms_split_outside_brackets():
    assert split_terms("a + growth(b + c, 4), `d + e` * 1e+3", "+,") == ["a", "growth(b + c, 4)", "`d + e` * 1e+3"]


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "x.real",
        "x[0]",
        "lambda: 1",
        "[x]",
        "'a'",
        "lag(x, -1)",
        "lag(x, x)",
        "lag(x, n=1)",
        "ma(x)",
        "open('f')",
        "x # y",
        "",
        "log(" * 50 + "x" + ")" * 50,
        "x+" * 6000 + "x",
    ],
    ids=lambda text: text[:20],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError):
        parse(text)
