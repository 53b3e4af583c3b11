"""The exposures table, and the columns that capital needs in any table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from ttcpd.core.arrays import Array
from ttcpd.core.journal import warn
from ttcpd.core.words import count, key, suggestion
from ttcpd.errors import InputError
from ttcpd.tables.fractions import read_fractions
from ttcpd.tables.rates import DEFAULT_LGD
from ttcpd.tables.table import Table

AssetClass = Literal["corporate", "sme", "bank", "sovereign", "mortgage", "revolving", "other-retail"]
ASSET_CLASSES: tuple[AssetClass, ...] = get_args(AssetClass)
DEFAULT_MATURITY = 2.5
_CLASS_NAMES = {key(name): code for code, name in enumerate(ASSET_CLASSES)} | {
    alias: ASSET_CLASSES.index(name)
    for alias, name in {
        "corporates": "corporate", "banks": "bank", "institution": "bank", "institutions": "bank",
        "sovereigns": "sovereign", "mortgages": "mortgage", "residentialmortgage": "mortgage",
        "qrre": "revolving", "qualifyingrevolving": "revolving", "retailother": "other-retail",
    }.items()
}  # fmt: skip


@dataclass(frozen=True)
class Exposures:
    """Each field is one value for all rows, or one per row. ``asset_class`` indexes ``ASSET_CLASSES``."""

    pd: Array
    ead: Array | float
    lgd: Array | float
    maturity: Array | float
    asset_class: Array | int
    sales: Array | float
    financial: Array | bool
    transactor: Array | bool
    best_estimate: Array | float


def read_amounts(table: Table, standard: str, *, required: bool = True) -> Array | None:
    column = table.find(standard)
    if column is None:
        return None
    values = table.numbers(column)
    table.refuse(
        ~(values >= 0) if required else values < 0,
        column,
        f"{{}} is not a valid {standard}. Write a number, 0 or more.",
    )
    return values


def _fixed(table: Table, standard: str, fallback: float, shown: str) -> float | None:
    """The one value for all rows, from the option or the default; ``None`` if a column gives it."""
    given = getattr(table.options, standard, None)
    if isinstance(given, float):
        if column := table.named(standard):
            warn(
                "column-overridden", f"{table.name}: --{standard} {given:g} is used in place of the column '{column}'."
            )
        return given
    if table.find(standard):
        return None
    table.reading.say(f"no {standard} given: {shown} assumed")
    return fallback


def checked_lgd(lgd: float) -> float:
    if not 0 <= lgd <= 1:
        raise InputError(f"--lgd {lgd:g}: an LGD is a fraction from 0 to 1. For 45%, write 0.45.")
    return lgd


def checked_maturity(maturity: float) -> float:
    if not maturity >= 0:
        raise InputError(f"--maturity {maturity:g}: a maturity is a number of years, 0 or more.")
    return maturity


def read_lgd(table: Table) -> Array | float:
    if (fixed := _fixed(table, "lgd", DEFAULT_LGD, "45%")) is not None:
        return checked_lgd(fixed)
    column = table.need("lgd")
    values = table.written_numbers(column)[0]
    # --units speaks of the PDs. It holds for LGDs too only where they cannot be fractions.
    units = getattr(table.options, "units", None) if (values > 1).any() else None
    values = read_fractions(table, column, units)
    table.refuse(np.isnan(values), column, "the LGD is missing. Fill it in, or give one for all rows with --lgd.")
    return values


def read_maturity(table: Table, needed: Array | bool = True) -> Array | float:
    if (fixed := _fixed(table, "maturity", DEFAULT_MATURITY, "2.5 years")) is not None:
        return checked_maturity(fixed)
    column = table.need("maturity")
    values = table.numbers(column)
    table.refuse(~(values >= 0) & needed, column, "{} is not a maturity. Write a number of years, or give --maturity.")
    return np.where(np.isnan(values), DEFAULT_MATURITY, values)


def _read_switch(table: Table, standard: str) -> Array | bool:
    column = table.find(standard)
    if column is None:
        return bool(getattr(table.options, standard, False))
    values = table.flags(column)
    if empty := np.isnan(values).sum():
        table.reading.say(f"{count(empty, 'empty cell')} in '{column}' taken as no")
    return np.asarray(values == 1)


def read_classes(table: Table, fallback: AssetClass | None) -> Array | int:
    column = table.named("asset_class") or table.named("exposure_class")
    if column is None:
        table.reading.say(f"asset class {fallback or 'corporate'}")
        return ASSET_CLASSES.index(fallback or "corporate")
    labels = table.labels(column, required=fallback is None)
    for name in labels.categories:
        if key(name) not in _CLASS_NAMES:
            table.refuse(
                np.asarray(labels == name), column, f"{{}} is not an asset class. {suggestion(name, ASSET_CLASSES)}"
            )
    if fallback:
        warn(
            "asset-class-column",
            f"{table.name}: the column '{column}' is used; --asset-class only fills its empty cells.",
        )
    codes = [_CLASS_NAMES[key(name)] for name in (*labels.categories, fallback or "corporate")]
    return np.asarray(np.array(codes, dtype=np.int8)[labels.codes])


def read_exposures(table: Table, units: str | None, asset_class: AssetClass | None, sales: float | None) -> Exposures:
    column = table.need("pd")
    pd = read_fractions(table, column, units)
    defaulted = _read_switch(table, "defaulted")
    if np.any(defaulted):
        pd = np.where(defaulted, 1.0, pd)
    table.refuse(np.isnan(pd), column, "the PD is missing. Fill it in, or remove the row.")
    classes = read_classes(table, asset_class)
    ead = read_amounts(table, "ead")
    if ead is None:
        ead = read_amounts(table, "obligors")
        table.reading.say("no ead given: each obligor counts 1")
    turnover = sales if sales is not None else read_amounts(table, "sales", required=False)
    unknown = np.isnan(np.nan if turnover is None else turnover) & (classes == ASSET_CLASSES.index("sme"))
    if np.any(unknown):
        table.fail(
            "an SME needs its sales in millions. Add a 'sales' column, or give --sales.",
            rows=np.broadcast_to(unknown, len(table)),
        )
    best = table.find("best_estimate")
    return Exposures(
        pd=pd,
        ead=1.0 if ead is None else ead,
        lgd=read_lgd(table),
        maturity=read_maturity(table, classes < ASSET_CLASSES.index("mortgage")),
        asset_class=classes,
        sales=np.nan if turnover is None else turnover,
        financial=_read_switch(table, "financial"),
        transactor=_read_switch(table, "transactor"),
        best_estimate=read_fractions(table, best, units if (table.numbers(best) > 1).any() else None)
        if best
        else np.nan,
    )
