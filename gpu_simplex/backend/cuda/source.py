"""The kernels' text and compiler options."""

import re
from functools import cache
from pathlib import Path

from gpu_simplex.abi import codes, quadratic, tolerances
from gpu_simplex.backend.cuda import layout
from gpu_simplex.base.places import KERNELS

DIRECTORY = KERNELS / "cuda"


def _constants() -> str:
    lines = [
        f"constexpr {'int' if isinstance(value, int) else 'double'} {name} = {value!r};"
        for name, value in (vars(codes) | vars(tolerances) | vars(quadratic)).items()
        if name.isupper() and type(value) in (int, float)
    ]
    names = "IN_SHARED TABLE_IN_SHARED IN_GLOBAL INDICES_COUNT ANCHOR_VECTOR_COUNT SCRATCH_WORDS"
    names += " MOST_APPENDED RESIDENT_QP_THREADS"
    lines += [f"#define {name} {getattr(layout, name)}" for name in names.split()]
    cuts = tolerances.RAY_CUTS
    lines.append(f"constexpr int RAY_CUT_COUNT = {len(cuts)};")
    lines.append(f"__constant__ double RAY_CUTS[] = {{{', '.join(map(repr, cuts))}}};")
    return "\n".join(line.replace("constexpr", "[[maybe_unused]] constexpr") for line in lines)


def _inlined(path: Path, seen: set[Path]) -> str:
    if (path := path.resolve()) in seen:
        return ""
    seen.add(path)
    text = path.read_text(encoding="utf-8").replace("#pragma once\n", "")
    return re.sub(r'#include "(.+)"\n', lambda match: _inlined(path.parent / match[1], seen), text)


@cache
def text(kernel: layout.Kernel = layout.GENERAL) -> str:
    """One self-contained source, since CuPy's disk cache does not notice included files."""
    return _constants() + "\n" + _inlined(DIRECTORY / kernel.file, set())


def options(variant: layout.Variant) -> tuple[str, ...]:
    tiling = variant.tiling
    macros: dict[str, int | str] = dict(
        TEAM_SIZE=variant.team,
        BLOCK_SIZE=variant.block,
        PLACEMENT=variant.placement,
        VECTOR_COUNT=variant.kernel.vector_count,
        VECTOR_LENGTH=sum(tiling.shape) if tiling else 0,
        UNROLLING=1 if variant.kernel.has_table else 2,
        IS_COMPACT=int(variant.is_compact),
    )
    if sweep := variant.sweep:
        macros |= dict(
            ROW_HOMES=sweep.rows,
            COLUMN_HOMES=sweep.columns,
            SLOTS=sweep.slots,
            VECTOR_LENGTH=sweep.length,
            UNROLLING=5,
            LEAST_BLOCKS=sweep.resident_threads // sweep.team,
            SHARED_STATE_WORDS=sweep.shared_state_words,
        )
    if tiling:
        macros |= dict(
            REAL="float" if tiling.single else "double",
            THREAD_ROWS=tiling.thread_rows,
            THREAD_COLUMNS=tiling.thread_columns,
            TILE_ROWS=tiling.tile_rows,
            TILE_COLUMNS=tiling.tile_columns,
            LEAST_BLOCKS=tiling.resident_threads // variant.block,
            SHARED_STATE_WORDS=tiling.shared_state_words,
        )
    return ("--std=c++17", *(f"-D{name}={value}" for name, value in macros.items()))
