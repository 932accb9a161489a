"""The host's side of the kernel that takes LPs to their reduced form, and answers back."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.arguments import BY_ROW
from gpu_simplex.abi.codes import SCALARS, target_starts, vector_lengths
from gpu_simplex.backend.chunk import Spread
from gpu_simplex.backend.contract import Task
from gpu_simplex.backend.cuda.inputs import Inputs, target_tables
from gpu_simplex.backend.cuda.packet import Packet, Placed, addresses_of
from gpu_simplex.backend.cuda.slices import sliced
from gpu_simplex.base.sparse import SparseMatrix


class Mapping(NamedTuple):
    """See kernels/cuda/presolve/given.cuh."""

    restores: int
    members: int
    starts: int
    derived: int
    fixed: int
    slopes: int
    scale: int
    fixed_count: int
    first_slices: int
    coefficient_count: int
    matrix_values: int
    coefficient_places: int
    added: int


class GpuMapper:
    """A task's reduction on a GPU."""

    def __init__(self, task: Task, packet: Packet) -> None:
        assert task.original is not None
        given, reduction, added, self._varies = task.original
        assert given.pattern is not None
        self._task = task
        tables = reduction.shifts, reduction.costs, reduction.derivations, reduction.shares
        slices = sliced(SparseMatrix(given.pattern, given.shared_matrix), *tables)
        self._slices = packet.add_all(slices.arrays())

        varied = given.targets - target_starts(*given.shape)[2]
        varied, by_rows, by_columns = varied[varied >= 0], *slices.places[:2]
        in_columns = np.argsort(given.pattern.transposed()[1])[varied] if len(varied) else varied
        indices = {
            name: getattr(reduction, name) for name in ("members", "starts", "derived", "fixed")
        }
        indices["first_slices"] = slices.firsts
        indices["coefficient_places"] = np.c_[by_rows[varied], by_columns[in_columns]]
        # The kernels scale only by powers of two.
        scale = np.ldexp(1.0, np.log2(reduction.scale).round().clip(-500, 500).astype(np.int32))
        numbers = dict(slopes=reduction.slopes, scale=scale, added=np.asarray(added, float))
        self._tables = packet.add_all({k: a.astype(np.int32) for k, a in indices.items()} | numbers)
        #: The doubles that each team needs for a copy of the matrix, if coefficients vary.
        self.own_words = slices.values[: slices.starts[slices.firsts[2]]].size * bool(len(varied))
        self._counts = dict(fixed_count=len(reduction.fixed), coefficient_count=len(varied))

        spread = Spread.identity(len(varied))
        self._of_reduced = packet.add_all(target_tables(task, task.dense_targets, spread))

    @cached_property
    def slices(self) -> dict[str, int]:
        """Fields of the kernel's `Launch`. This and the next wait for the packet's memory."""
        return addresses_of(self._slices)

    @cached_property
    def record(self) -> Mapping:
        fields = addresses_of(self._tables) | self._counts
        return Mapping(restores=0, matrix_values=self.own_words, **fields)

    def reduced(self, cupy: Any, given: Inputs) -> tuple[Inputs, dict[str, Placed]]:
        """Room on the GPU for the reduced LPs, without their matrix, and for their answers."""
        (m, n), size, packet = self._task.shape, given.size, Packet()
        widths = {name: m if name in BY_ROW else n for name in self._varies}
        steps = {name: width for name, width in widths.items() if self._varies[name]}
        steps["varied"] = widths["varied"] = count = given.coefficient_count
        placed: dict[str, Placed] = {
            name: packet.reserve((size if name in steps else 1, width))
            for name, width in widths.items()
        }
        found: dict[str, Placed] = {
            k: packet.reserve((size,), dtype) for k, dtype in SCALARS.items()
        }
        for name, length in vector_lengths(m, n).items():
            if name != "row_activity":
                found[name] = packet.reserve((size, length), np.int8 if name == "basis" else float)
        packet.place(cupy.empty(packet.nbytes, np.uint8))
        for name in ("offset", "maximize", "basis"):
            if name in given.placed:
                placed[name], steps[name] = given.placed[name], given.steps.get(name, 0)
        return Inputs(size, placed | self._of_reduced, steps, count, count), found
