"""A panel as blocks of rows. The same block code serves memory, Parquet files and a cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from ttcpd.core.arrays import Array
from ttcpd.core.options import Source
from ttcpd.tables.options import PanelOptions
from ttcpd.tables.sources import load
from ttcpd.tables.table import Table

R = TypeVar("R")
Arrays = dict[str, Array]


class Blocks(Protocol):
    def map(self, function: Callable[[Any], R]) -> Iterator[R]:
        """The function's value on each block, in the blocks' order."""

    def derive(self, function: Callable[[Any], Arrays]) -> Blocks:
        """New blocks, computed once and kept for many passes."""


@dataclass(frozen=True)
class HeldBlocks:
    blocks: list[Any]

    def map(self, function: Callable[[Any], R]) -> Iterator[R]:
        return map(function, self.blocks)

    def derive(self, function: Callable[[Any], Arrays]) -> Blocks:
        return HeldBlocks(list(self.map(function)))


@dataclass(frozen=True)
class Panel:
    """``head`` holds the first rows, to find columns by. ``tables`` gives blocks of the named columns;
    given a firm column, it keeps each firm's rows in one block."""

    head: Table
    tables: Callable[[list[str], str | None], Blocks]
    streamed: bool = False


@contextmanager
def open_panel(source: Source, options: PanelOptions, text_columns: list[str]) -> Iterator[Panel]:
    table = load(source, options, "panel", text_columns)
    yield Panel(table, lambda columns, firm: HeldBlocks([table]))
