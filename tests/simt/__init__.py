"""Runs the CUDA backend without a GPU: its real source and launch code, over a strict stand-in."""

import os
import sys
from contextlib import ExitStack, contextmanager
from unittest import mock

from gpu_simplex.backend import route
from gpu_simplex.backend.cuda import layout
from gpu_simplex.backend.cuda.packet import Packet
from gpu_simplex.backend.cuda.sweep_classes import SweepClass
from gpu_simplex.backend.cuda.tiles import tiling_for
from tests.simt.build import KernelFault
from tests.simt.machine import Machine
from tests.simt.standin import make_modules

__all__ = ["KernelFault", "emulated_gpu"]


FEW_SIDES = 6, 12, 28, 56, 112
FEW_SWEEPS = SweepClass(64, 96, 32, 32), SweepClass(256, 512, 64, 64)


def _square_class(m, n, single):
    side = next((side for side in FEW_SIDES if side >= max(m, n)), None)
    return side and tiling_for(side, side, single)


def _few_sweeps(m, n, *_):
    sizes = next((each for each in FEW_SWEEPS if m <= each.rows and n <= each.columns), None)
    return [layout.sweeping(sizes)] if sizes else []


def _only(variant):
    """Stand-ins for the choices of `layout`, which leave no fast kernel but this one."""

    usual = layout.stages_for

    def stages_for(task, limits):
        (m, n), kernels, stages = task.shape, task.route.kernels, ()
        if route.PRINCIPAL in kernels:
            return (variant,) if variant.kernel == layout.QUADRATIC else usual(task, limits)
        if variant.kernel == layout.GENERAL:
            return (variant,)
        if variant.tiling and route.TILED in kernels:
            stages = (variant,) * (m <= variant.tiling.shape[0] and n <= variant.tiling.shape[1])
        elif variant.sweep and task.anchors is not None:
            stages = (variant,) * (m <= variant.sweep.rows and n <= variant.sweep.columns)
        elif variant.kernel == layout.SCREEN and route.SCREEN in kernels:
            stages = (variant,)
        return (*stages, layout.choose_variant(m, n, route.INVERSE in kernels, limits))

    return dict(stages_for=stages_for)


def few_size_classes():
    """Inside, the size classes are wider, which saves compiling."""
    return mock.patch.multiple(layout, tiling_for=_square_class, choose_sweeps=_few_sweeps)


def _described_packets(gap):
    """Tell the machine what is where in each packet, and leave so many bytes between its arrays."""
    reserve, place = Packet.reserve, Packet.place

    def noting(packet, *arguments):
        packet.nbytes += gap * bool(packet.nbytes)
        part = reserve(packet, *arguments)
        vars(packet).setdefault("parts", []).append((part.start, part.end, part.dtype))
        return part

    def telling(packet, memory):
        memory._allocation.parts = packet.parts
        place(packet, memory)

    return mock.patch.multiple(Packet, reserve=noting, place=telling)


@contextmanager
def emulated_gpu(variant=None, few_sizes=False, **settings):
    """Inside, `import cupy` gives the stand-in, which is also the value of the `with`.

    `variant` forces one compilation of a kernel, on a device with shared memory enough for it.
    `few_sizes` gives `few_size_classes`. The other settings are `Machine`'s.
    """
    with ExitStack() as stack:
        if variant is not None:
            settings.setdefault("shared_limit", 1 << 26)
            stack.enter_context(mock.patch.multiple(layout, **_only(variant)))
        if few_sizes:
            stack.enter_context(few_size_classes())
        # Nothing that is emulated may count as compiled for a real GPU.
        stack.enter_context(mock.patch.dict(os.environ, CUPY_CACHE_DIR=os.devnull))
        machine = Machine(**settings)
        stack.enter_context(_described_packets(gap=64 * (machine.mode == "sanitized")))
        stack.callback(setattr, machine, "running", False)
        for name, module in make_modules(machine).items():
            stack.callback(_restore, name, sys.modules.get(name))
            sys.modules[name] = module
        yield sys.modules["cupy"]


def _restore(name, module):
    del sys.modules[name]
    if module is not None:
        sys.modules[name] = module
