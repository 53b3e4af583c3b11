"""The commands. Each is the function of the same name, and its flags are that function's options."""

from __future__ import annotations

from typing import NamedTuple


class Entry(NamedTuple):
    purpose: str
    example: str
    shown: tuple[str, ...] = ()  # the tables that the terminal prints


COMMANDS = {
    "demo": Entry("Run the bundled study.", "demo --out ttcpd-demo"),
    "init": Entry("Write a study file with sample tables.", "init my-study", ("files",)),
    "run": Entry("Run a study file, and write its report.", "run study.toml --out results"),
    "inspect": Entry("Show how a file is read.", "inspect macro.csv", ("columns", "series")),
    "backcast": Entry(
        "Extend a short default history from macro drivers.",
        'backcast rates.csv --observed 1995: --macro macro.csv --drivers "growth(realgdp)" --start 1981 --save '
        "backcast.json",
        ("coefficients", "models", "holdout"),
    ),
    "factor": Entry("Estimate rho, the TTC PD and the factor Y.", "factor rates.csv", ("factor", "segments")),
    "fit": Entry(
        "Fit a logit PD model on a firm panel.",
        'fit simulated_panel.csv --macro spreads.csv --formula "default ~ leverage + profitability + spread" --save '
        "logit.json",
        ("coefficients",),
    ),
    "score": Entry(
        "Give a panel's rows their PDs.", "score logit.json simulated_panel.csv --to scored.csv", ("periods",)
    ),
    "buckets": Entry(
        "Group PDs into rating buckets.",
        "buckets scored.csv --k 7 --scale logit --to graded.csv",
        ("buckets", "stability", "choice"),
    ),
    "convert": Entry(
        "Turn PiT PDs into TTC PDs.", "convert graded.csv --backcast backcast.json --to ttc.csv", ("periods", "grades")
    ),
    "capital": Entry("IRB capital of exposures.", "capital ttc.csv --where period=2006 --lgd 0.4", ("exposures",)),
    "buffer": Entry(
        "The countercyclical capital buffer.", "buffer graded.csv --backcast backcast.json", ("periods", "comparison")
    ),
    "philosophy": Entry(
        "Capital under PiT, TTC, hybrid and stressed ratings.",
        "philosophy rates.csv --regime basel2 --lgd 0.4",
        ("comparison", "cumulative"),
    ),
    "validate": Entry(
        "Accuracy, calibration, cyclicality and stability.",
        "validate graded.csv --out validation",
        ("grades", "comparison", "not_measured"),
    ),
    "reproduce": Entry("Recompute the figures that the papers publish.", "reproduce", ("sources", "mismatches")),
    "stress": Entry(
        "Run macro scenarios through a saved model.",
        'stress backcast.json --shock "realgdp=-4%" --one-in 25 --portfolio graded.csv',
        ("comparison", "reverse"),
    ),
    "simulate": Entry(
        "Write a simulated firm panel.", "simulate --firms 1000 --periods 10 --to panel.parquet", ("coefficients",)
    ),
}
