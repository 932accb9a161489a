"""The host's half of a build with bounds checks, which `GPU_SIMPLEX_CHECK_BOUNDS=1` asks for.

Each address that a kernel gets then has a tag in its unused top bits. The tag survives the kernel's
arithmetic on the address, and leads to the extent of its array, against which every access is
checked. A tag expires with its array, so a stale address fails too.
"""

import ctypes
import gc
import os
import threading
import weakref
from collections import deque
from typing import Any

import numpy as np

ARE_CHECKED = os.environ.get("GPU_SIMPLEX_CHECK_BOUNDS", "0") not in ("", "0")
TAG_SHIFT, TAG_COUNT = 48, 1 << 15
#: The kernel's variable with the addresses of the extents and of `_report`.
SYMBOL = "bounds"
#: The status of a process whose kernel has gone out of bounds.
EXIT_STATUS = 70

#: Each tag's first address, and the one after its last. Tag 0 allows nothing.
_extents = np.zeros((TAG_COUNT * ARE_CHECKED, 2), np.int64)
_unused = deque(range(1, len(_extents)))
_tags: dict[tuple[int, int, int], int] = {}
_names: dict[int, str] = {}
_lock = threading.RLock()


def _expire(key: tuple[int, int, int]) -> None:
    tag = _tags.pop(key)
    _extents[tag] = 0
    _unused.append(tag)


def tagged(address: int, size: int, owner: Any, name: str = "an array") -> int:
    """The address of `size` bytes, which may be used for as long as `owner` lives."""
    key = id(owner), address, size
    with _lock:
        if key not in _tags:
            if not _unused:
                gc.collect()
            tag = _tags[key] = _unused.popleft()
            _extents[tag], _names[tag] = (address, address + size), name
            weakref.finalize(owner, _expire, key)
        return address | _tags[key] << TAG_SHIFT


@ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_char_p)
def _report(pointer: int, size: int, step: bytes) -> None:
    """A kernel cannot raise, and must not go on, so this ends the process."""
    tag, address = pointer >> TAG_SHIFT & (TAG_COUNT - 1), pointer & ((1 << TAG_SHIFT) - 1)
    first, end = _extents[tag].tolist()
    place = f"byte {address - first} of {_names.get(tag)}, which has {end - first}"
    where = place if end else "an address that is null or has expired"
    message = f"gpu-simplex: {step.decode()} went out of bounds: {size} bytes at {where}\n"
    os.write(2, message.encode())
    os._exit(EXIT_STATUS)


def connect(library: ctypes.CDLL) -> None:
    addresses: list[Any] = [_extents.ctypes.data, ctypes.cast(_report, ctypes.c_void_p).value or 0]
    (ctypes.c_int64 * 2).in_dll(library, SYMBOL)[:] = addresses
