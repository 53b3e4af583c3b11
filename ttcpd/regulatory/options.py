"""The options of the capital formula, shared by every stage that computes capital."""

from typing import Any

import numpy as np

from ttcpd.core.journal import warn
from ttcpd.core.options import NumberOrName, Options, option
from ttcpd.core.words import count
from ttcpd.errors import InputError
from ttcpd.regulatory.irb import LGD_FLOORS, LOWEST_MATURITY_PD, RETAIL, Formula, Regime
from ttcpd.tables.exposures import DEFAULT_MATURITY, AssetClass, checked_lgd, checked_maturity
from ttcpd.tables.rates import DEFAULT_LGD


class FormulaOptions(Options):
    regime: Regime = option("basel3", "Capital rules.")
    asset_class: AssetClass | None = option(None, "Asset class; corporate if left out.")
    lgd: NumberOrName = option(None, "LGD as a fraction, or its column; 0.45 if there is neither.")
    maturity: NumberOrName = option(None, "Maturity in years, or its column; 2.5 if there is neither.")
    scaling_factor: float | None = option(None, "Multiplier of capital; 1.06 under basel2, else 1.", gt=0, le=10)
    sales: float | None = option(None, "Yearly sales in millions, for the SME adjustment.", ge=0)
    financial: bool = option(False, "The obligors are large or unregulated financials.")
    transactor: bool = option(False, "The revolving exposures are repaid in full each month.")

    @property
    def multiplier(self) -> float:
        return self.scaling_factor or (1.06 if self.regime == "basel2" else 1.0)

    def formula(self, lgd: Any = None, maturity: Any = None) -> Formula:
        """For one asset class. LGD and maturity come from the options unless a table gave them."""
        if self.asset_class == "sme" and self.sales is None:
            raise InputError("--asset-class sme: the SME adjustment needs yearly sales in millions. Give --sales.")
        if lgd is None:
            if isinstance(self.lgd, str) or isinstance(self.maturity, str):
                raise InputError("--lgd and --maturity cannot name a column of a rates table. Give numbers.")
            lgd = checked_lgd(DEFAULT_LGD if self.lgd is None else self.lgd)
            maturity = checked_maturity(DEFAULT_MATURITY if self.maturity is None else self.maturity)
        sales = np.nan if self.sales is None else self.sales
        asset_class = self.asset_class or "corporate"
        return Formula(self.regime, asset_class, lgd, maturity, self.multiplier, sales, self.financial, self.transactor)


def warn_of_limits(formula: Formula, pd: Any, noun: str) -> None:
    """Say how many inputs the rules moved, or would not allow."""

    def many(condition: Any) -> int:
        return int(np.count_nonzero(condition)) * (np.size(pd) // np.size(condition))

    name = f"{formula.asset_class} {noun}"
    if n := many(pd < formula.floor):
        warn("pd-floor", f"The PD was raised to the regulatory floor for {count(n, name)}.")
    if formula.asset_class not in RETAIL and (n := many((formula.maturity < 1) | (formula.maturity > 5))):
        warn("maturity-limited", f"Maturity was limited to between 1 and 5 years for {count(n, name)}.")
    if formula.asset_class == "sovereign" and (n := many((pd > 0) & (pd < LOWEST_MATURITY_PD))):
        warn(
            "maturity-pole",
            f"The maturity adjustment breaks down below a PD of 0.001%, and was held at that PD for {count(n, name)}.",
        )
    least = LGD_FLOORS.get(formula.asset_class, 0.0)
    if formula.regime == "basel3" and (n := many(formula.lgd < least)):
        warn(
            "lgd-floor",
            f"The LGD is below Basel III's floor of {least:.0%} for {count(n, name)}. It was used as given; "
            "check that collateral allows it.",
        )
