"""The stand-in's device array: NumPy's behaviour, behind CuPy's wall between host and device."""

import operator
from types import SimpleNamespace

import numpy as np

from tests.simt.build import KernelFault
from tests.simt.machine import LOCK

_METHODS = "astype all any copy max min mean std sum ravel reshape squeeze transpose fill view"
_BINARY = "add sub mul truediv floordiv mod pow and or xor"
_COMPARISONS = "lt le gt ge eq ne"


def array_class(machine, device_class):
    def unwrap(value, used, *, strict=True):
        if isinstance(value, ndarray):
            used.append(value._allocation)
            return value._array
        if isinstance(value, list | tuple):
            return type(value)(unwrap(item, used, strict=strict) for item in value)
        if strict and isinstance(value, np.ndarray):
            raise TypeError(f"Unsupported type {type(value)}")
        return value

    def wrap(value, used):
        if isinstance(value, list | tuple):
            return type(value)(wrap(item, used) for item in value)
        if not isinstance(value, np.ndarray | np.generic):
            return value
        value = np.asarray(value)
        for allocation in used:
            if np.may_share_memory(value, allocation.memory):
                return ndarray(value, allocation)
        value = np.array(value, order="K") if value.base is not None else value
        allocation = machine.adopt(value)
        machine.queue.mark([allocation])
        return ndarray(value, allocation)

    def compute(function, *args, **kwargs):
        """Run a NumPy function as a kernel on the current stream."""
        used = []
        args, kwargs = unwrap(args, used), {k: unwrap(v, used) for k, v in kwargs.items()}
        with LOCK:
            machine.queue.check(used)
            if any(allocation.stream or allocation.readers for allocation in used):
                machine.queue.catch_up()
            return wrap(function(*args, **kwargs), used)

    def view(array, function):
        """Apply a function that may only rearrange; a view needs no device and waits for none."""
        result = function(array._array)
        if isinstance(result, np.ndarray) and np.may_share_memory(result, array._array):
            return ndarray(result, array._allocation)
        return compute(function, array)

    class ndarray:
        __array_ufunc__ = None
        __hash__ = None

        def __init__(self, array, allocation):
            self._array, self._allocation = array, allocation

        shape = property(lambda self: self._array.shape)
        ndim = property(lambda self: self._array.ndim)
        size = property(lambda self: self._array.size)
        dtype = property(lambda self: self._array.dtype)
        nbytes = property(lambda self: self._array.nbytes)
        strides = property(lambda self: self._array.strides)
        flags = property(lambda self: SimpleNamespace(c_contiguous=self._array.flags.c_contiguous))
        device = property(lambda self: device_class(self._allocation.device))
        T = property(lambda self: view(self, np.transpose))

        @property
        def data(self):
            if not self._array.flags.c_contiguous:
                raise KernelFault("the address of a non-contiguous array: kernels ignore strides")
            return SimpleNamespace(ptr=self._array.ctypes.data)

        def __array__(self, *_, **__):
            raise TypeError("Implicit conversion to a NumPy array is not allowed; use .get()")

        def __dlpack_device__(self):
            return 2, self._allocation.device

        def __dlpack__(self, **_):
            return self

        @property
        def __cuda_array_interface__(self):
            return dict(shape=self.shape, typestr=self.dtype.str, data=(self, False), version=3)

        def __len__(self):
            return len(self._array)

        def __repr__(self):
            return repr(self.get())

        def __format__(self, spec):
            return format(self.get(), spec)

        def __getitem__(self, key):
            used = []
            plain = unwrap(key, used, strict=False)
            if not used:
                return view(self, lambda array: array[plain])
            machine.queue.check(used)
            machine.queue.catch_up()
            return compute(lambda array: array[plain], self)

        def __setitem__(self, key, value):
            plain = unwrap(key, [], strict=False)
            compute(lambda array, values: array.__setitem__(plain, values), self, value)
            machine.queue.mark([self._allocation])

        def reshape(self, *shape):
            return view(self, lambda array: array.reshape(*shape))

        def _copy(self, stream, target, source, host):
            if (host.shape, host.dtype) != (self.shape, self.dtype):
                raise ValueError("shape or dtype mismatch")
            queue, allocation = stream._queue if stream else machine.queue, self._allocation
            last = allocation.stream
            if queue.device != allocation.device and (
                not last or allocation.number <= last.awaited
            ):
                queue = machine.queues[allocation.device]  # With nothing to wait for, any will do.
            queue.add(lambda: np.copyto(target, source), [allocation])
            return queue

        def set(self, arr, stream=None):
            if not self._array.flags.c_contiguous:
                raise RuntimeError("Cannot set to non-contiguous array")
            machine.count_copy(uploaded=self.nbytes)
            self._copy(stream, self._array, arr if machine.is_pinned(arr) else arr.copy(), arr)

        def get(self, stream=None, order="C", out=None, blocking=True):
            out = np.empty(self.shape, self.dtype, order) if out is None else out
            queue = self._copy(stream, out, self._array, out)
            machine.count_copy(downloaded=self.nbytes)
            if blocking or not machine.is_pinned(out):
                machine.waits += 1
                queue.drain()
            return out

    def method(function):
        return lambda self, *args, **kwargs: compute(function, self, *args, **kwargs)

    for name in set(_METHODS.split()) - {"reshape"}:
        setattr(ndarray, name, method(getattr(np.ndarray, name)))
    for name in f"{_BINARY} {_COMPARISONS} neg abs invert".split():
        setattr(ndarray, f"__{name}__", method(getattr(operator, f"__{name}__")))
    for name in _BINARY.split():
        setattr(ndarray, f"__r{name}__", method(getattr(np.ndarray, f"__r{name}__")))
    for name in ("tolist", "item"):
        setattr(ndarray, name, lambda self, name=name: getattr(self.get(), name)())
    for kind in (bool, int, float):
        setattr(ndarray, f"__{kind.__name__}__", lambda self, kind=kind: kind(self.get()))
    return ndarray, compute, view
