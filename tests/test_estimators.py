import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import ttcpd
from ttcpd.estimators import PDBucketer, PDClassifier, TTCCalibrator


@parametrize_with_checks([PDClassifier(), TTCCalibrator(), PDBucketer()])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_in_a_pipeline(panel):
    x, y = panel[["leverage", "profitability", "log_assets"]], panel["default"]
    model = PDClassifier().fit(x, y)
    assert np.r_[model.intercept_, model.coef_[0]] == pytest.approx(
        sm.Logit(y, sm.add_constant(x)).fit(disp=False).params.to_numpy()
    )
    chain = make_pipeline(StandardScaler(), TTCCalibrator(long_run=0.05), PDBucketer(5, "logit")).fit(x, y)
    pds = chain[:-1].transform(x)[:, 0]
    assert pds.mean() == pytest.approx(0.05)
    assert (
        chain.transform(x)[:, 0].tolist()
        == ttcpd.buckets(panel.assign(pd=pds), k=5, scale="logit").data["grade"].tolist()
    )
    assert cross_val_score(chain[:-1], x, y, scoring="roc_auc", cv=2).min() > 0.7
    assert TTCCalibrator(HistGradientBoostingClassifier(max_iter=5), 0.01).fit(x, y).transform(
        x
    ).mean() == pytest.approx(0.01)
