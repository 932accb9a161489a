"""A closed terminal, a full temporary folder and an old Python leave nothing broken."""

import errno
import io
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time

import pytest

from gpu_simplex.io import scratch
from tests.conftest import MODEL

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these need POSIX signals and make")


@pytest.mark.parametrize(("name", "is_ignored"), [("SIGHUP", 0), ("SIGTERM", 0), ("SIGHUP", 1)])
def test_a_signal_leaves_no_partial_file(tmp_path, name, is_ignored):
    (tmp_path / "model.lp").write_text(MODEL)
    number, arguments = getattr(signal, name), "solve model.lp --scenarios - -o out.xlsx"
    with subprocess.Popen(
        [sys.executable, "-m", "gpu_simplex", *arguments.split(), "--backend", "numpy"],
        cwd=tmp_path,
        env=os.environ | dict(TMPDIR=str(tmp_path)),
        stdin=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(number, signal.SIG_IGN if is_ignored else signal.SIG_DFL),
    ) as process:
        process.stdin.write(b"wood\n" + b"\n" * 300_000)  # It returns once the command reads.
        process.stdin.flush()
        assert list(tmp_path.glob(".out.xlsx.*"))
        process.send_signal(number)
        time.sleep(0.1)
        process.communicate(b"6\n" * is_ignored)
    assert process.returncode == (0 if is_ignored else 128 + number)
    assert {path.name for path in tmp_path.iterdir()} == {"model.lp", *["out.xlsx"] * is_ignored}


@pytest.mark.parametrize(
    ("output", "failing"), [("out.csv", "TemporaryFile"), ("out.xlsx", "mkstemp")]
)
def test_a_full_temporary_folder_is_named(run, tmp_path, monkeypatch, output, failing):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(scratch, "_IN_MEMORY", 1)
    monkeypatch.setattr(tempfile, failing, full)
    monkeypatch.setattr(sys, "stdin", io.StringIO("wood\n6\n"))
    status, _, errors = run(f"solve model.lp --scenarios - -o {output}")
    assert (status, output in errors) == (2, False)
    assert f"{tempfile.gettempdir()}: the temporary folder is full" in errors
    assert {path.name for path in tmp_path.iterdir()} == {"model.lp", "table.csv"}


@pytest.mark.skipif(not shutil.which("make"), reason="there is no make")
@pytest.mark.parametrize(
    ("script", "message"),
    [
        (
            'exec {} -c "import sys; sys.version_info = (3, 9, 2); $2"',
            "3.11 or later, and ./py is 3.9",
        ),
        ('[ "$1" = -c ] || {{ mkdir -p .venv/bin; touch .venv/bin/python; exit 1; }}', "Error"),
    ],
)
def test_make_leaves_no_broken_environment(request, tmp_path, script, message):
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(request.config.rootpath / name, tmp_path)
    (tmp_path / "py").write_text(f"#!/bin/sh\n{script.format(sys.executable)}\n")
    (tmp_path / "py").chmod(0o755)
    done = subprocess.run(
        ["make", "demo", "PYTHON=./py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, message in done.stderr) == (2, True)
    assert {path.name for path in tmp_path.iterdir()} == {"Makefile", "pyproject.toml", "py"}
