"""How often each calibration test rejects a correct model."""

import numpy as np
import pandas

import ttcpd
from benchmarks.common import markdown
from ttcpd.vasicek import pit_pd

TRIALS = 400
PDS, OBLIGORS = np.array([0.003, 0.01, 0.03, 0.1]), np.array([2000, 1500, 1000, 500])
TESTS = ["Jeffreys", "Binomial", "Hosmer-Lemeshow", "Spiegelhalter", "Binomial with correlation"]


def rejections(rho: float, years: int, known: bool, rng: np.random.Generator) -> pandas.Series:
    defaults = rng.binomial(OBLIGORS, pit_pd(PDS, rho, rng.standard_normal((years, 1))))
    year, grade = np.indices(defaults.shape).reshape(2, -1)
    table = pandas.DataFrame(
        {
            "year": 2000 + year,
            "grade": grade,
            "pd": PDS[grade],
            "obligors": OBLIGORS[grade],
            "defaults": defaults.ravel(),
        }
    )
    return ttcpd.validate(table, rho=rho if known else None).tables["tests"].set_index("test")["p_value"][TESTS] < 0.05


def measure() -> str:
    rng, columns = np.random.default_rng(0), {}
    for rho, years, known in ((0, 1, True), (0.12, 1, True), (0.12, 10, True), (0.12, 10, False)):
        name = f"ρ = {rho}{'' if known else ' (estimated)'}, {years} year{'s' * (years > 1)}"
        columns[name] = np.mean([rejections(rho, years, known, rng) for _ in range(TRIALS)], axis=0)
    return markdown(
        ["Test", *columns], [[test, *(f"{rates[i]:.1%}" for rates in columns.values())] for i, test in enumerate(TESTS)]
    )
