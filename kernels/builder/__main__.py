"""Build the CPU kernels that are missing or out of date, several at a time."""

import argparse
import gc
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import metadata
from pathlib import Path

from gpu_simplex.backend.cpu import checkout, files, targets
from gpu_simplex.backend.cpu.targets import BuildTarget
from gpu_simplex.base.cores import usable_cores
from kernels.builder import linking, pinned_tools

#: The seconds that each kernel takes on a core of a recent processor, for its first target.
_SECONDS = dict(integer=36, sparse=26, tableau=18, lanes=6, bound_screen=4, mapping=4)
_SECONDS |= dict(sparse_integer=44, quadratic=14, duality=4, cost_screen=3, scan=1, packing=1)
#: Each further target adds this share.
_FURTHER_SHARE = 0.15


def _require_pinned_tools() -> None:
    """The kernels use Numba's internals, which any other version may have changed."""
    for pin in pinned_tools():
        name, _, wanted = pin.partition("==")
        try:
            found = metadata.version(name)
        except metadata.PackageNotFoundError:
            found = "missing"
        if found != wanted:
            sys.exit(f"building needs {pin}, and {name} is {found}")


def _build(kernel: str, wanted: list[BuildTarget], root: Path) -> None:
    gc.set_threshold(1_000_000)  # Numba would spend a quarter of its time on collecting garbage.
    from kernels.builder import generating

    for target, object_file in generating.object_files(kernel, wanted):
        content = linking.shared_library(object_file, target)
        path = root / str(target) / files.file_name(kernel, target, content)
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_name(f".{os.getpid()}")
        unfinished.write_bytes(content)
        unfinished.replace(path)  # Another process may be looking for it.


def _announce(missing: dict[str, list[BuildTarget]], processes: int) -> None:
    each = [_SECONDS[k] * (1 + _FURTHER_SHARE * (len(t) - 1)) for k, t in missing.items()]
    seconds = max(*each, sum(each) / processes)
    print(
        f"gpu-simplex: building CPU kernels ({', '.join(missing)}), which takes about "
        f"{seconds:.0f} s. They are kept until their source changes.",
        flush=True,
    )


def _missing(
    kernels: list[str], wanted: list[BuildTarget], root: Path
) -> dict[str, list[BuildTarget]]:
    """The targets that each kernel lacks, with the slowest kernel to build first."""
    return {
        kernel: lacking
        for kernel in sorted(kernels, key=_SECONDS.__getitem__, reverse=True)
        if (lacking := [each for each in wanted if not files.intact_file(kernel, each, root)])
    }


def build(kernels: list[str], wanted: list[BuildTarget], root: Path) -> None:
    if not (missing := _missing(kernels, wanted, root)):
        return
    _require_pinned_tools()
    for name in [name for name in os.environ if name.startswith("NUMBA_")]:
        del os.environ[name]  # These are settings for the user's own code.
    processes = min(len(missing), usable_cores())
    _announce(missing, processes)
    from filelock import FileLock

    # Processes that need the same kernels wait for the first, and do not all build them.
    with FileLock(root / "lock"), ProcessPoolExecutor(processes) as pool:
        missing = _missing(kernels, wanted, root)
        list(pool.map(_build, missing, missing.values(), [root] * len(missing)))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m kernels.builder", description=__doc__)
    add = parser.add_argument
    add("--kernels", nargs="+", choices=files.NAMES, default=files.NAMES, help="default: all")
    add(
        "--platforms",
        nargs="+",
        choices=targets.PLATFORMS,
        help="build each level of these, instead of the one target that this process would load",
    )
    add("--into", type=Path, help="default: where this checkout looks for them")
    args = parser.parse_args()
    wanted = [each for name in args.platforms or () for each in targets.targets_of(name)]
    build(args.kernels, wanted or [targets.this_target()], args.into or checkout.folder())


if __name__ == "__main__":
    main()
