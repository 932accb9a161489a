"""The wheels that `make wheels` leaves in dist/. `make release-check` runs these."""

import zipfile
from pathlib import Path

import pytest

from gpu_simplex.backend.cpu import files


def machine_of(library):
    """The format of a shared library, and its code for the processor."""
    if library.startswith(b"MZ"):
        header = int.from_bytes(library[60:64], "little")
        return "PE", int.from_bytes(library[header + 4 : header + 6], "little")
    if library.startswith(b"\x7fELF"):
        return "ELF", int.from_bytes(library[18:20], "little")
    assert library.startswith(b"\xcf\xfa\xed\xfe")
    return "Mach-O", int.from_bytes(library[4:8], "little")


@pytest.mark.parametrize(
    ("tag", "levels", "machine"),
    [
        ("manylinux*x86_64", 3, ("ELF", 62)),
        ("manylinux*aarch64", 1, ("ELF", 183)),
        ("macosx*x86_64", 3, ("Mach-O", 0x1000007)),
        ("macosx*arm64", 1, ("Mach-O", 0x100000C)),
        ("win_amd64", 3, ("PE", 0x8664)),
    ],
)
def test_each_wheel_has_code_for_its_own_platform(tag, levels, machine):
    (path,) = (Path(__file__).parents[2] / "dist").glob(f"*-py3-none-{tag}.whl")
    with zipfile.ZipFile(path) as wheel:
        libraries = [wheel.read(name) for name in wheel.namelist() if "/kernels/cpu/" in name]
    assert list(map(machine_of, libraries)) == [machine] * (levels * len(files.NAMES))
