"""Each loss series fitted to 2007Q2, and fed the macro path that really followed."""

import pandas

import ttcpd
from benchmarks.common import markdown, public_file
from benchmarks.real_backcasts import CANDIDATES


def measure() -> str:
    rates = pandas.read_csv(public_file("macro/us_bank_loss_rates.csv"), index_col="quarter") / 100
    macro, rows, yearly = pandas.read_csv(public_file("macro/us_macro.csv"), index_col="quarter"), [], []
    for name in rates:
        known, actual = rates[name][:"2007Q2"].dropna(), rates[name]["2007Q3":"2010Q4"].to_numpy()
        model = ttcpd.backcast(known, units="fraction", macro=macro[:"2007Q2"], search=CANDIDATES, start=known.index[0])
        path = ttcpd.stress(model, scenario=macro["2007Q3":"2010Q4"]).tables["paths"]
        errors = [abs(guess - actual).mean() for guess in (path["default_rate"], known.iloc[-1])]
        covered = ((path["lower"] <= actual) & (actual <= path["upper"])).sum()
        rows.append(
            [
                name,
                f"{100 * errors[0]:.2f}",
                f"{100 * errors[1]:.2f}",
                "model" if errors[0] < errors[1] else "flat",
                f"{covered} of {len(actual)}",
            ]
        )
        yearly.append([name, *(f"{100 * path['default_rate'][i]:.2f} / {100 * actual[i]:.2f}" for i in (1, 5, 9, 13))])
    errors = markdown(
        ["Series", "Mean error, points", "Of holding the last rate flat", "Closer", "Quarters inside the 90% band"],
        rows,
    )
    return errors + "\n\n" + markdown(["Predicted / actual, percent", "2007Q4", "2008Q4", "2009Q4", "2010Q4"], yearly)
