"""Taking one chunk after another to a GPU and back."""

import threading
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from gpu_simplex.backend.chunk import Chunk, cut_fields
from gpu_simplex.backend.contract import Ran, Task
from gpu_simplex.backend.cuda import layout, moves, shared
from gpu_simplex.backend.cuda.channel import Channel
from gpu_simplex.backend.cuda.choice import is_staged, maps
from gpu_simplex.backend.cuda.devices import Device
from gpu_simplex.backend.cuda.inputs import Inputs, as_they_are
from gpu_simplex.backend.cuda.launch import Launcher
from gpu_simplex.backend.cuda.packer import Packer, Packing
from gpu_simplex.backend.cuda.packet import Packet, Part, address_of
from gpu_simplex.backend.route import HOST
from gpu_simplex.base.arrays import Array


def given_task(task: Task) -> Task:
    """The task of the LPs that a worker is handed, and answers for."""
    return task.original.task if task.original is not None and maps(task) else task


class Crew:
    """What a task's workers have in common."""

    def __init__(self, task: Task) -> None:
        self.task, self.given = task, given_task(task)
        self.kept: dict[Any, Any] = {} if task.kept is None else task.kept
        self.targets = self.given.targets if maps(task) else task.dense_targets
        self.packer = None
        if task.helper is not None and is_staged(task):
            self.packer = Packer(task.helper, self.given, self.targets)
        #: Each worker holds its own while it solves a piece.
        self.turns: list[threading.Lock] = []


class _Staged:
    """A chunk's packet: its inputs, then the counters, and then room for its results."""

    def __init__(
        self, packet: Packet, inputs: Inputs, counter_count: int, out: dict[str, Array]
    ) -> None:
        self.packet, self.inputs = packet, inputs
        self.counters = packet.add(np.zeros(counter_count + len(moves.RAYS), np.uint64))
        self.results = {
            k: packet.reserve(a.shape, a.dtype) for k, a in out.items() if k not in moves.RAYS
        }


class GpuWorker:
    """Solves chunks on one GPU, in smaller pieces once memory has run out."""

    def __init__(
        self, device: Device, crew: Crew, stages: tuple[layout.Variant, ...], workspace_bytes: int
    ) -> None:
        self.device, self.cupy, self.crew, self.piece = device, device.cupy, crew, crew.task.size
        self.launcher = Launcher(device, crew.task, stages, workspace_bytes)
        self._drops_matrix = shared.keeps_matrix(crew.task)
        # Each of these is launched, whether or not it gets an LP.
        self._ran = tuple(name for name in crew.task.route.kernels if name != HOST)
        self._turn = threading.Lock()
        crew.turns.append(self._turn)

    def __call__(self, chunk: Chunk, out: dict[str, Array]) -> Ran:
        chunk = chunk.with_arrays(dict(A=None)) if self._drops_matrix else chunk
        self.device.call(lambda: self._solve_in_pieces(chunk, out))
        return self._ran

    def _solve_in_pieces(self, chunk: Chunk, out: dict[str, Array]) -> None:
        solve = self._from_host if self.crew.task.resident is None else self._in_place
        start, is_alone = 0, False
        while start < chunk.size:
            part = slice(start, min(chunk.size, start + self.piece))
            try:
                with ExitStack() as turns:
                    for turn in self.crew.turns if is_alone else [self._turn]:
                        turns.enter_context(turn)
                    solve(chunk.cut(part), cut_fields(out, part))
                start = part.stop
                continue
            except Exception as error:
                if not self.device.is_out_of_memory(error):
                    raise
                if part.stop - start == 1 and not self.launcher.largest_workspace:
                    if is_alone:
                        raise
                    is_alone = True  # The other workers may be holding all the memory.
            self.piece = max(1, (part.stop - start) // 2)
            self.launcher.shrink_workspace()
            self.device.release_memory()

    def _in_place(self, chunk: Chunk, out: dict[str, Array]) -> None:
        """Arrays on the GPU stay where they are, and the work goes on the caller's stream."""
        crew, packet = self.crew, Packet()
        self.launcher.prepare(crew.kept)
        inputs = as_they_are(crew.task, crew.targets, chunk, packet)
        counters = packet.add(np.zeros(self.launcher.counter_count, np.uint64))
        packet.upload(self.cupy)
        self.launcher.solve(inputs, out, address_of(counters))

    def _from_host(self, chunk: Chunk, out: dict[str, Array]) -> None:
        """One copy takes the chunk up, and one brings its results down. Rays take a third."""
        with self.device.channel() as channel:
            if self._turn is self.crew.turns[0]:  # The others pack their first chunks meanwhile.
                self.launcher.prepare(self.crew.kept)
            staged, buffer = self._staged(chunk, out, channel)
            if self._turn is not self.crew.turns[0]:
                self.launcher.prepare(self.crew.kept)
            packet, end = staged.packet, staged.counters.end
            packet.fill(buffer)
            packet.place(memory := self.cupy.empty(packet.nbytes, np.uint8))
            memory[:end].set(buffer[:end], stream=channel.stream)
            rays = {
                k: self.cupy.empty(out[k].shape) for k in moves.RAYS if k in out and out[k].size
            }
            counters = address_of(staged.counters)
            self.launcher.solve(staged.inputs, staged.results | rays, counters)
            channel.fetch(memory[end:], buffer[end:], sleeps=len(self.crew.turns) > 1)
            for name, part in staged.results.items():
                out[name][...] = part.within(buffer)
            own = counters + 8 * self.launcher.counter_count
            moves.fetch_rays(self.device, channel, staged.results["status"], rays, own, out)

    def _staged(
        self, chunk: Chunk, out: dict[str, Array], channel: Channel
    ) -> tuple[_Staged, Array]:
        """Lay out a chunk's packet, packed if it can be. Also gives the buffer that mirrors it."""
        crew, packer, count = self.crew, self.crew.packer, self.launcher.counter_count
        for packing in packer.packings(chunk) if packer else ():
            packet = Packet()
            inputs = packing.inputs(chunk, self._kept_for(packing, chunk, packet), packet)
            staged, buffer = _Staged(packet, inputs, count, out), channel.buffer(packet.nbytes)
            if packing.fill(chunk, inputs, buffer):
                return staged, buffer
        packet = Packet()
        staged = _Staged(packet, as_they_are(crew.given, crew.targets, chunk, packet), count, out)
        return staged, channel.buffer(packet.nbytes)

    def _kept_for(self, packing: Packing, chunk: Chunk, packet: Packet) -> dict[str, Part]:
        """A packing's own arrays go with a batch's only chunk, and else by themselves, once."""
        if chunk.size == self.crew.task.size:
            return packet.add_all(packing.arrays)

        def upload(own: Packet) -> dict[str, Part]:
            parts = own.add_all(packing.arrays)
            own.upload(self.cupy)
            return parts

        return shared.made_once(
            self.device, packing.uploaded, "arrays", None, partial(upload, Packet())
        )
