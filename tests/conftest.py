import os

import pytest
from hypothesis import HealthCheck, settings

import ttcpd
from tests.support import FIRM_FORMULA, real

os.environ.setdefault("OMP_NUM_THREADS", "1")  # for the processes that tests start
settings.register_profile(
    "quick", max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def panel():
    """Simulated. Copy it before changing it."""
    return ttcpd.simulate(firms=1500, periods=12, ttc_pd=0.03, seed=1).data


@pytest.fixture(scope="session")
def real_scores():
    firms = real("firms/us_listed_firms.csv.gz")
    model = ttcpd.fit(firms, formula=FIRM_FORMULA, macro=real("macro/us_macro.csv"), winsorise=0.01, outcome_lag=1)
    return ttcpd.score(model, firms).data
