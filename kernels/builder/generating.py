"""From a kernel's Python source to machine code, for any target."""

import importlib
from collections.abc import Iterable, Iterator

import llvmlite.binding as llvm

from gpu_simplex.abi.records import bounds
from gpu_simplex.backend.cpu.files import ENTRY
from gpu_simplex.backend.cpu.targets import BuildTarget
from kernels.cpu.toolkit.compiling import with_c_entry

_MODULES = dict(
    sparse="sparse.kernel",
    tableau="tableau.kernel",
    integer="integer.on_tableau",
    sparse_integer="integer.on_factors",
    quadratic="quadratic.kernel",
    lanes="lanes.kernel",
    bound_screen="screens.bounds",
    cost_screen="screens.costs",
    scan="scan",
    packing="packing",
    duality="duality.kernel",
    mapping="screens.reduced",
)
_SYSTEMS = dict(linux="unknown-linux-gnu", macos="apple-macosx11.0", windows="pc-windows-msvc")
#: LLVM's names for the levels of x86.
_X86 = dict(baseline="x86-64", avx2="x86-64-v3", avx512="x86-64-v4")


def _machine(target: BuildTarget) -> llvm.TargetMachine:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    if target.architecture == "x86_64":
        processor = _X86[target.level]
    else:
        processor = "apple-m1" if target.system == "macos" else "generic"
    triple = f"{target.architecture}-{_SYSTEMS[target.system]}"
    return llvm.Target.from_triple(triple).create_target_machine(
        processor, opt=3, reloc="pic", codemodel="small"
    )


def _object_file(module: llvm.ModuleRef, target: BuildTarget) -> bytes:
    machine = _machine(target)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    module.verify()
    return machine.emit_object(module)


def object_files(
    kernel: str, targets: Iterable[BuildTarget]
) -> Iterator[tuple[BuildTarget, bytes]]:
    """Numba's part is done once, and LLVM's for each target."""
    source = importlib.import_module(f"kernels.cpu.{_MODULES[kernel]}")
    module = with_c_entry(source.kernel, ENTRY)
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name not in (ENTRY, bounds.SYMBOL) and not symbol.is_declaration:
            symbol.linkage = "internal"
    for target in targets:
        yield target, _object_file(module.clone(), target)
