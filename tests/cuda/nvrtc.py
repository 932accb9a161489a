"""Both major versions of NVRTC, side by side. CuPy and cuda-bindings each load only one."""

import ctypes
from functools import cache
from importlib import metadata
from typing import NamedTuple

PACKAGES = {12: "nvidia-cuda-nvrtc-cu12", 13: "nvidia-cuda-nvrtc"}


class Output(NamedTuple):
    log: str
    cubin: bytes


@cache
def _library(version):
    files = {file.name: file for file in metadata.files(PACKAGES[version])}
    builtins = next(name for name in files if name.startswith("libnvrtc-builtins.so"))
    ctypes.CDLL(str(files[builtins].locate()))  # NVRTC asks for this by name alone.
    library, major, minor = (
        ctypes.CDLL(str(files[f"libnvrtc.so.{version}"].locate())),
        ctypes.c_int(),
        ctypes.c_int(),
    )
    library.nvrtcVersion(ctypes.byref(major), ctypes.byref(minor))
    assert major.value == version
    return library


def _fetched(library, program, what):
    size = ctypes.c_size_t()
    getattr(library, f"nvrtcGet{what}Size")(program, ctypes.byref(size))
    buffer = ctypes.create_string_buffer(size.value)
    getattr(library, f"nvrtcGet{what}")(program, buffer)
    return buffer.raw


def compile_with(version, source, options):
    library, program = _library(version), ctypes.c_void_p()
    library.nvrtcCreateProgram(ctypes.byref(program), source.encode(), b"kernel.cu", 0, None, None)
    try:
        listed = (ctypes.c_char_p * len(options))(*(option.encode() for option in options))
        status = library.nvrtcCompileProgram(program, len(options), listed)
        log = _fetched(library, program, "ProgramLog").rstrip(b"\0").decode()
        assert status == 0, log
        return Output(log, _fetched(library, program, "CUBIN"))
    finally:
        library.nvrtcDestroyProgram(ctypes.byref(program))
