"""Clocks and Markdown tables, for every part of the benchmark. This needs no peer."""

import argparse
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock


def seconds_of(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


@contextmanager
def on_threads(count: int) -> Iterator[None]:
    """`Problem` takes its threads from the environment, and so by default does `solve`."""
    with mock.patch.dict(os.environ, OMP_NUM_THREADS=f"{count}", NUMBA_NUM_THREADS=f"{count}"):
        yield


def serial_share(call: Callable[[], object]) -> float:
    """The share of a call's work during which the other of its two threads is idle."""
    start = time.process_time()
    return 2 * seconds_of(call) / (time.process_time() - start) - 1


def row(*cells: object) -> None:
    def text(cell: object) -> str:
        if isinstance(cell, float):
            return f"{cell:,.0f}" if cell >= 100 else f"{cell:#.3g}"
        return str(cell)

    print("| " + " | ".join(map(text, cells)) + " |", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    row("---", *["--:"] * (len(names) - 1))


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    data = Path(os.environ.get("GPU_SIMPLEX_DATA", "../shared/data"))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", type=Path, default=data, help="public models")
