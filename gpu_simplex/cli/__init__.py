"""The `gpu-simplex` command."""

import argparse
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import NoReturn

from gpu_simplex import __version__
from gpu_simplex.backend.protocol import BackendUnavailable
from gpu_simplex.cli import doctor, solve, trace

BAD_INPUT, INTERRUPTED = 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: error: {message} (see --help)\n")


def _say(kind: str, message: object) -> None:
    print(f"gpu-simplex: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)


def _terminate(number: int, _: object) -> NoReturn:
    """Unwind, so that a half-written file is removed."""
    sys.exit(128 + number)


def main(argv: Sequence[str] | None = None) -> int:
    parser = _Parser(prog="gpu-simplex", description="Solve many small linear programs at once.")
    parser.add_argument("--version", action="version", version=f"gpu-simplex {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in (solve, trace, doctor):
        name, purpose = command.__name__.rpartition(".")[2], command.__doc__
        subparser = commands.add_parser(name, help=purpose, description=purpose)
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    args = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, _terminate)
    try:
        with warnings.catch_warnings():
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
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
    except (ValueError, ImportError, BackendUnavailable, MemoryError) as error:
        _say("error", str(error) or "out of memory")
    return BAD_INPUT
