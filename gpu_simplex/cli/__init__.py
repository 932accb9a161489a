"""The `gpu-simplex` command."""

import argparse
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from gpu_simplex import __version__
from gpu_simplex.backend.contract import BackendUnavailable
from gpu_simplex.cli import doctor, plan, solve, trace

BAD_INPUT, INTERRUPTED = 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: error: {message} (see --help)\n")


def _say(kind: str, message: object) -> None:
    print(f"gpu-simplex: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """Turn signals that end the process into exits, so that a half-written file is removed.

    A signal that is ignored, as under nohup, stays ignored.
    """
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    caught = [n for n in numbers if is_main and signal.getsignal(n) == signal.SIG_DFL]

    def handle_with(handler: Any) -> None:
        for number in caught:
            signal.signal(number, handler)

    def unwind(number: int, _: object) -> NoReturn:
        handle_with(signal.SIG_IGN)  # A closing terminal and its shell each send one.
        sys.exit(128 + number)

    handle_with(unwind)
    try:
        yield
    finally:
        handle_with(signal.SIG_DFL)


def main(argv: Sequence[str] | None = None) -> int:
    parser = _Parser(prog="gpu-simplex", description="Solve many small LPs and QPs at once.")
    parser.add_argument("--version", action="version", version=f"gpu-simplex {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in (solve, plan, trace, doctor):
        name, purpose = command.__name__.rpartition(".")[2], command.__doc__
        subparser = commands.add_parser(name, help=purpose, description=purpose)
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    args = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _unwinding_on_signals(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            status: int = args.run(args)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return INTERRUPTED
    except BrokenPipeError:  # as in `gpu-simplex ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        cause = error.strerror or error
        _say("error", f"{error.filename}: {cause}" if error.filename else cause)
    except (ValueError, ImportError, BackendUnavailable, MemoryError) as error:
        _say("error", str(error) or "out of memory")
    return BAD_INPUT
