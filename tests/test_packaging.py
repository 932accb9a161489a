import os
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import gpu_simplex as gs
from tests.test_cli import MODEL

ROOT = Path(__file__).parents[1]


def test_the_wheel_and_the_sdist_are_complete_and_the_wheel_runs_elsewhere(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)  # The wheel is built from the sdist.
    kernels = {path.relative_to(ROOT).as_posix() for path in (ROOT / "kernels").rglob("*.cu*")}
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as sdist:
        held = {name.partition("/")[2] for name in sdist.getnames()}
    assert held >= kernels | {"gpu_simplex/py.typed", "LICENSE"}
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert set(wheel.namelist()) >= {f"gpu_simplex/{name}" for name in (*kernels, "py.typed")}
        assert not any("simt" in name for name in wheel.namelist())
        wheel.extractall(tmp_path / "site")

    def python(*arguments):
        environment = os.environ | dict(PYTHONPATH=str(tmp_path / "site"))
        return subprocess.check_output(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, text=True
        )

    (tmp_path / "m.lp").write_text(MODEL)
    (tmp_path / "t.csv").write_text("wood\n6\n8\n")
    assert python("-m", "gpu_simplex", "--version").split() == ["gpu-simplex", gs.__version__]
    sweep = "solve", "m.lp", "--scenarios", "t.csv", "--backend", "numpy"
    assert "2 optimal scenarios" in python("-m", "gpu_simplex", *sweep)
    code = "from gpu_simplex.backend.cuda import source as s; print(s.directory(), s.text())"
    found = python("-c", code)
    assert found.startswith(str(tmp_path / "site"))
    assert "__global__" in found
