import formulaic
import numpy as np
import pandas
import pytest
import statsmodels.api as sm
from sklearn.metrics import roc_auc_score

import ttcpd

FORMULA = "default ~ leverage + I(profitability / liquidity) + log_assets"


def reference(formula, data, model=sm.Logit, **fit):
    y, x = formulaic.model_matrix(formula, data)
    return model(pandas.DataFrame(y), pandas.DataFrame(x)).fit(disp=False, tol=1e-12, **fit)


def test_logit_with_a_macro_driver_equals_statsmodels(panel):
    macro = panel.groupby("period", as_index=False)["y"].first().rename(columns={"y": "gdp"})
    result = ttcpd.fit(panel, formula=FORMULA + " + gdp", macro=macro, errors="classical")
    expected, table = reference(FORMULA + " + y", panel), result.tables["coefficients"]
    assert table["estimate"].to_numpy() == pytest.approx(expected.params.to_numpy(), rel=1e-8)
    assert table["std_error"].to_numpy() == pytest.approx(expected.bse.to_numpy(), rel=1e-6)
    summary = result.summary
    assert (summary["log_likelihood"], summary["pseudo_r2"]) == pytest.approx((expected.llf, expected.prsquared))
    assert summary["accuracy_ratio"] == pytest.approx(2 * roc_auc_score(panel["default"], expected.predict()) - 1)
    assert ttcpd.score(result, panel).data["pd"].to_numpy() == pytest.approx(expected.predict(), rel=1e-8)


def test_the_simulated_truth_is_recovered():
    truth = ttcpd.simulate(firms=20_000, periods=10, rho=0.08, ttc_pd=0.02)
    known = truth.tables["coefficients"]
    found = ttcpd.fit(truth.data, formula="default ~ " + " + ".join(known["term"][1:]), errors="classical").tables[
        "coefficients"
    ]
    assert (np.abs(found["estimate"] - known["estimate"]) < 3.5 * found["std_error"]).all()
    cycle = ttcpd.factor(truth.tables["factor"]).summary
    assert (cycle["rho"], cycle["ttc_pd"]) == pytest.approx((0.08, 0.02), rel=0.12)
