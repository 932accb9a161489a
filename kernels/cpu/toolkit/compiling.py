"""Turning the steps into LLVM's intermediate code, with Numba. The builder takes it from there."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

# FMA contraction is the only liberty: the other fast-math flags assume that nothing is infinite.
_OPTIONS: dict[str, Any] = dict(
    fastmath={"contract"}, error_model="numpy", _nrt=False, no_cfunc_wrapper=True, no_rewrites=True
)


class _Unoptimised(JITCodeLibrary):
    """Code that is linked, optimised and assembled only as part of a kernel.

    Numba would otherwise do that for each step, again in each of its callers, and again in
    theirs, which takes several times as long as doing it once.
    """

    def finalize(self) -> None:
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
    made.typer, made.compiled = call, compiled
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
    """Compile a function as `step` does, but into each of its callers."""
    return _subroutine(function, forceinline=True)


def as_written(function: F) -> F:
    """Compile a function as `inline` does, but with each of its roundings where it is written."""
    return _subroutine(function, forceinline=True, fastmath=False)


def _called_from(library: _Unoptimised) -> list[Any]:
    """The libraries of all that it calls, each once, and each after one of its callers."""
    found = [library]
    for caller in found:
        if isinstance(caller, _Unoptimised):  # Numba's own have linked theirs in already.
            found += [
                each for each in dict.fromkeys(caller._linking_libraries) if each not in found
            ]
    return found[1:]


def with_c_entry(kernel: Any, name: str) -> Any:
    """An LLVM module with a step, all that it calls, and ``int64 name(int64, int64)`` for C."""
    context, word = cpu_target.target_context, ir.IntType(64)
    context.refresh()
    code = kernel.compiled((numba.int64, numba.int64))
    module = context.create_module(name)
    entry = ir.Function(module, ir.FunctionType(word, [word, word]), name)
    builder = ir.IRBuilder(entry.append_basic_block())
    _, value = context.call_internal_no_propagate(builder, code.fndesc, code.signature, entry.args)
    builder.ret(context.cast(builder, value, code.signature.return_type, numba.int64))
    library = _Unoptimised(context.codegen(), name)
    library.add_ir_module(module)
    library.add_linking_library(code.library)
    for called in _called_from(library):
        library._final_module.link_in(called._get_module_for_linking(), preserve=True)
    return library._final_module
