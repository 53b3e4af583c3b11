"""``report.html``: one file that needs no network and runs no script."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from importlib import resources
from typing import Any

import jinja2
import numpy as np
import pandas

from ttcpd.core.display import label, shown_table
from ttcpd.core.results import Result

_PAGE_ROWS = 250
_PAGE_COLUMNS = 12
_OPEN_ROWS = 30
_DOWNLOAD_BYTES = 2_000_000


def _data_address(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _column_groups(table: pandas.DataFrame) -> list[list[int]]:
    """A table too wide for A4 is shown in parts, each under its leading labels."""
    width = table.shape[1]
    labels = min(next((i for i, kind in enumerate(table.dtypes) if kind.kind in "iuf"), 1), 3) or 1
    parts = -(-max(width - labels, 1) // (_PAGE_COLUMNS - labels))
    return [[*range(labels), *part.tolist()] for part in np.array_split(np.arange(labels, width), parts)]


def _table(name: str, file: str, table: pandas.DataFrame, files: Mapping[str, bytes], first: bool) -> dict[str, Any]:
    text = shown_table(table.head(_PAGE_ROWS))
    return {
        "title": label(name),
        "file": file,
        "address": _data_address("text/csv", files[file]) if len(files[file]) <= _DOWNLOAD_BYTES else None,
        "parts": [
            {
                "headings": list(text.columns[part]),
                "numeric": [kind.kind in "iuf" for kind in table.dtypes.iloc[part]],
                "rows": text.iloc[:, part].to_numpy().tolist(),
            }
            for part in _column_groups(table)
        ],
        "shown": len(text),
        "length": len(table),
        "open": first or len(table) <= _OPEN_ROWS,
    }


def _section(result: Result, prefix: str, files: Mapping[str, bytes]) -> dict[str, Any]:
    return {
        "result": result,
        "figures": result.summary_lines(),
        "charts": [
            {"title": chart.title, "address": _data_address("image/png", files[f"{prefix}{chart.name}.png"])}
            for chart in result.charts
        ],
        "tables": [
            _table(name, f"{prefix}{name}.csv", table, files, position == 0)
            for position, (name, table) in enumerate(result.tables.items())
        ],
    }


def page_text(result: Result, files: Mapping[str, bytes], record: dict[str, Any]) -> str:
    """``files`` holds the charts and CSV tables by file name."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    sections = [_section(section, f"{name}_", files) for name, section in result.sections.items()]
    return template.render(main=_section(result, "", files), sections=sections, record=record, label=label)
