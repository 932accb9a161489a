"""Runs the CUDA backend without a GPU: its real source and launch code, over a strict stand-in."""

import sys
from contextlib import ExitStack, contextmanager
from unittest import mock

from gpu_simplex.backend.cuda import layout
from tests.simt.build import KernelFault
from tests.simt.machine import Machine
from tests.simt.standin import make_modules

__all__ = ["KernelFault", "emulated_gpu"]


@contextmanager
def emulated_gpu(variant=None, **settings):
    """Inside, `import cupy` gives the stand-in, which is also the value of the `with`.

    `variant` forces one team and placement, on a device with shared memory enough for it.
    The other settings are `Machine`'s.
    """
    with ExitStack() as stack:
        if variant is not None:
            settings.setdefault("shared_limit", 1 << 26)
            stack.enter_context(mock.patch.object(layout, "choose_variant", lambda *_: variant))
        for name, module in make_modules(Machine(**settings)).items():
            stack.callback(_restore, name, sys.modules.get(name))
            sys.modules[name] = module
        yield sys.modules["cupy"]


def _restore(name, module):
    del sys.modules[name]
    if module is not None:
        sys.modules[name] = module
