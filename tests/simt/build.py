"""Compiling CUDA source with the host compiler, and reading its kernel's signature."""

import ctypes
import fcntl
import hashlib
import os
import platform
import re
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest

HERE = Path(__file__).parent
COMPILER = os.environ.get("CXX", "g++")
_SANITIZE = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
# A GPU fuses multiplications and additions. So does the plain build, where the processor can.
_FUSED = ["-march=native"] if platform.machine() == "x86_64" else []
#: The flags for the kernel, and for the runtime and the link.
MODES = {
    "plain": (["-O1", "-fexpensive-optimizations", *_FUSED], ["-O2"]),
    "races": (["-Og", "-fsanitize=thread"], ["-O2", "-DSIMT_RACES", "-Wl,-Bsymbolic"]),
    # The address sanitizer does not know the fibers' stacks. The kernel keeps no array there.
    "sanitized": (["-O1", *_SANITIZE, "--param=asan-stack=0"], ["-O2"]),
}
_TYPES = {
    "double": np.float64,
    "int": np.int32,
    "long long": np.int64,
    "unsigned long long": np.uint64,
    "signed char": np.int8,
}


class KernelFault(RuntimeError):
    """Something that a GPU would get wrong, perhaps silently."""


def _run(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        raise KernelFault(f"the kernel does not compile:\n{done.stderr[:3000]}")


def _built(suffix, inputs, command):
    """A file that is made once for these inputs, by `command(target)`, whichever process asks."""
    harness = [(HERE / file).read_text() for file in ("device.h", "fiber.h", "runtime.cpp")]
    key = hashlib.sha256(repr((inputs, harness, COMPILER, platform.node())).encode())
    path = HERE.parents[1] / "build" / "simt" / f"{key.hexdigest()[:20]}{suffix}"
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
                command(made := Path(scratch, f"made{suffix}"))
                made.replace(path)
    return path


@cache
def library(code, name, options, mode):
    if not shutil.which(COMPILER):
        pytest.skip(f"the emulated GPU needs a C++ compiler, and {COMPILER} is not installed")
    options = tuple(each for each in options if "IS_COMPACT" not in each)  # g++ decides that here.
    text = f"""#include "device.h"
{code}
extern "C" void simt_kernel(void** arguments) {{ simt::call({name}, arguments); }}
extern "C" long simt_parameter_size(int k) {{ return simt::parameter_size({name}, k); }}
"""
    common = [COMPILER, "-std=c++17", "-fPIC", "-fno-strict-aliasing", f"-I{HERE}"]
    kernel_flags, runtime_flags = MODES[mode]

    def compile_runtime(target):
        _run(*common, *runtime_flags, "-c", HERE / "runtime.cpp", "-o", target)

    def compile_kernel(target):
        source, kernel = target.with_suffix(".cpp"), target.with_suffix(".o")
        source.write_text(text)
        macros = [option for option in options if option.startswith("-D")]
        _run(*common, *macros, *kernel_flags, "-c", source, "-o", kernel)
        runtime = _built(".o", runtime_flags, compile_runtime)
        linker = ["-lasan", "-lubsan"] if mode == "sanitized" else []
        _run(*common, *runtime_flags, "-shared", runtime, kernel, *linker, "-o", target)

    path = _built(".so", (text, options, MODES[mode]), compile_kernel)
    loaded = ctypes.CDLL(str(path))
    loaded.simt_launch.restype = ctypes.c_char_p
    loaded.simt_parameter_size.restype = ctypes.c_long
    return loaded


def _declared(declaration):
    """The (name, type, is a pointer) of each declarator, as in `const double *a, *b`."""
    kind, rest = re.fullmatch(r"(.*?\w)([\s*]+\w+(?:\s*,.*)?)", declaration.strip(), re.S).groups()
    kind = kind.replace("const", "").strip()
    return [(part.strip("* \n"), kind, "*" in part) for part in rest.split(",")]


@cache
def parameters(code, name):
    code = re.sub(r"//.*", "", code)
    listed = re.search(rf'extern "C" __global__ void[^;{{]*\b{name}\((.*?)\)', code)[1]
    return [entry for part in listed.split(",") if part.strip() for entry in _declared(part)]


def _fields_of(code, name):
    """A struct's declarations."""
    body = re.search(rf"struct {name} {{(.*?)}};", re.sub(r"//.*", "", code), re.S)[1]
    return [part for part in body.split(";") if part.strip()]


@cache
def struct_fields(code, name):
    return [entry for part in _fields_of(code, name) for entry in _declared(part)]


@cache
def writable_pointers(code, name):
    """The names of a kernel's pointers that are not const. Only their maker writes to anchors."""
    code, names = re.sub(r"//.*", "", code), set()
    for parameter, kind, is_pointer in parameters(code, name):
        if is_pointer:
            names.add(parameter)
        elif dtype_of(kind) is None:
            plain = (part for part in _fields_of(code, kind) if "const " not in part)
            names.update(field for part in plain for field, _, _ in _declared(part))
    return names - ({"anchors"} if name != "make_anchors" else set())


def dtype_of(kind):
    """None for a struct."""
    return np.dtype(_TYPES[kind]) if kind in _TYPES else None
