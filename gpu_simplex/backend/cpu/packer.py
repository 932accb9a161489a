"""Finding which of a chunk's numbers vary, and packing those for a GPU, each in one pass."""

from collections.abc import Sequence

import numpy as np

from gpu_simplex.abi.records.memory import address_of
from gpu_simplex.backend.columns import Picks, Survey
from gpu_simplex.backend.cpu import library
from gpu_simplex.base.arrays import Array

KERNEL = "packing"
_NO_SURVEY = -1


def _run(tables: list[Array], rests: Sequence[tuple[int, ...]], *settings: int) -> bool:
    """`rests` are each `Table`'s fields after its width, and `settings` the `PackingJob`'s."""
    rows = zip(tables, rests, strict=True)
    records = np.array([(address_of(a), a.shape[1], *rest) for a, rest in rows], "i8")
    addresses = address_of(records) + records.strides[0] * np.arange(len(tables), dtype=np.int64)
    packing = np.array([address_of(addresses), len(tables), *settings], np.int64)
    return bool(library.kernels[KERNEL](address_of(packing), len(tables[0])))


def survey(tables: list[Array], found: list[Survey], seen: int) -> None:
    _run(tables, [(*map(address_of, each), 0, 0, 0, 0, 0) for each in found], seen, 0, 0)


def pack(tables: list[Array], picks: list[Picks], packed: Array) -> bool:
    rests = [
        (
            address_of(p.constants),
            0,
            0,
            p.whole_place,
            address_of(p.columns),
            address_of(p.places),
            p.copied,
            len(p.places),
        )
        for p in picks
    ]
    return _run(tables, rests, _NO_SURVEY, address_of(packed), packed.shape[1])
