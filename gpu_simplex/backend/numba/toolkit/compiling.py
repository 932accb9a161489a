"""How the steps and the kernels are compiled and cached."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import compiler, event
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from gpu_simplex.backend.numba.toolkit import faults
from gpu_simplex.backend.numba.toolkit.caching import use_cache
from gpu_simplex.core.compile_time import compile_time
from gpu_simplex.core.terminal import someone_is_watching

F = TypeVar("F", bound=Callable[..., Any])

# FMA contraction is the only liberty: the other fast-math flags assume that nothing is infinite.
_OPTIONS: dict[str, Any] = dict(
    fastmath={"contract"}, error_model="numpy", _nrt=False, no_cfunc_wrapper=True, no_rewrites=True
)
_BACKEND, _PACKAGE = Path(__file__).parents[1], Path(__file__).parents[3]


class _Unoptimised(JITCodeLibrary):
    """Code that is optimised and assembled only as part of a kernel.

    Numba would otherwise do both for each step, again in each of its callers, and again in
    theirs, which takes several times as long as doing it once.
    """

    def finalize(self) -> None:
        for library in dict.fromkeys(self._linking_libraries):
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        self._finalized = True

    def add_ir_module(self, module: Any) -> None:
        """The loops are short and vectorised already, so LLVM is told to leave them as they are.

        Steps stay out of line, so that each is optimised once.
        """
        hints = [
            module.add_metadata(["llvm.loop.unroll.disable"]),
            module.add_metadata(["llvm.loop.isvectorized", ir.IntType(32)(1)]),
        ]
        loop = module.add_metadata(hints)
        loop.operands = (loop, *hints)  # A loop's node starts with itself.
        for function in module.functions:
            if function.blocks and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
            seen = set()
            for block in function.blocks:
                seen.add(block)
                if seen.intersection(
                    o for o in block.terminator.operands if isinstance(o, ir.Block)
                ):
                    block.terminator.set_metadata("llvm.loop", loop)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


def _subroutine(function: F, **options: Any) -> F:
    @cache
    def compiled(argument_types: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, _OPTIONS | options)
        flags.no_compile = flags.no_cpython_wrapper = True
        context = cpu_target.target_context
        library = _Unoptimised(context.codegen(), function.__qualname__)
        return compiler.compile_extra(
            cpu_target.typing_context, context, function, argument_types, None, flags, {}, library
        )

    def call(_: Any, *given: Any) -> Any:
        code = compiled(tuple(map(numba.types.unliteral, given)))

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            context.add_linking_libs([code.library])
            return context.call_internal_no_propagate(builder, code.fndesc, signature, args)[1]

        return code.signature, emit

    made = as_intrinsic(call, function, skip=0)
    made.typer = call
    return cast(F, made)


def abstract(declaration: F) -> F:
    """A step whose code depends on the record that is its first argument; see `implements`."""
    versions: dict[str, Any] = {}

    def call(context: Any, *given: Any) -> Any:
        version = next(versions[name] for name in given[0].lineage if name in versions)
        return version.typer(context, *given)

    made = as_intrinsic(call, declaration, skip=0)
    made.versions = versions
    return cast(F, made)


def implements(declared: Any, layout: type) -> Callable[[F], F]:
    """Make a step the code of an `abstract` one, for a record and those derived from it."""

    def register(version: F) -> F:
        declared.versions[layout.__name__] = version
        return version

    return register


def as_intrinsic(typer: Any, model: Callable[..., Any], skip: int) -> Any:
    """Register `typer` under the name and parameters of `model`, less its first `skip`."""
    names = ["typing_context", *list(inspect.signature(model).parameters)[skip:]]
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    typer.__name__ = model.__name__
    typer.__signature__ = inspect.Signature([inspect.Parameter(name, kind) for name in names])
    return intrinsic(typer)


def step(function: F) -> F:
    """Compile a function that only other compiled code calls. It must not raise."""
    return _subroutine(function, forceinline=False)  # Left unset, it would follow the caller's.


def inline(function: F) -> F:
    """The same, for lines that belong inside their caller."""
    return _subroutine(function, forceinline=True)


@cache
def _source_digest(own_folder: str) -> str:
    """Numba's cache notices edits to a kernel's own file only, so its name carries this."""
    folders = "toolkit", "steps", own_folder
    files = [file for name in folders for file in sorted((_BACKEND / name).glob("*.py"))]
    files = [file for file in files if file.stem != "host"]
    files += [_PACKAGE / name for name in ("core/codes.py", "core/tolerances.py", "backend/job.py")]
    return hashlib.sha256(b"".join(f.read_bytes() for f in files if f.exists())).hexdigest()[:12]


class _Notice(event.Listener):
    said = False

    def on_start(self, _: Any) -> None:
        if not self.said and someone_is_watching():
            print("gpu-simplex: compiling a kernel for this processor (once)...", file=sys.stderr)
        self.said = True

    def on_end(self, _: Any) -> None:
        pass


class Kernel:
    """A function of the addresses of a job and a workspace, which runs without the GIL."""

    def __init__(self, function: Callable[[int, int], int]) -> None:
        function.__qualname__ += "_" + _source_digest(Path(inspect.getfile(function)).parent.name)
        self._function = function
        self._compiled: Any = None

    def compiled(self) -> Callable[[int, int], int]:
        """Load the machine code from Numba's cache, or compile it."""
        if self._compiled is None:
            notice = event.install_listener("numba:compile", _Notice())
            with compile_time.running(), faults.recorded(), notice:
                dispatcher = numba.njit(nogil=True, **_OPTIONS)(self._function)
                use_cache(dispatcher)
                dispatcher.compile(numba.int64(numba.int64, numba.int64))
            self._compiled = dispatcher
        return self._compiled
