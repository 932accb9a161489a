#!/usr/bin/env bash
# Runs bench/gpu_report.py in the first of these that has what it needs: .venv, the Python that
# `make` was given, the packed .offline/, or else .venv once that has been installed into it.
set -euo pipefail
cd "$(dirname "$0")/.."

needs='import clarabel, gpu_simplex, hypothesis, xdist; from gpu_simplex.backend import cpu; cpu.require()'
[[ " $* " == *" --emulated "* ]] || needs="import importlib.util as u; assert u.find_spec('cupy'); $needs"

for python in .venv/bin/python "${PYTHON:-python3}"; do
    if "$python" -c "$needs" 2>/dev/null; then exec "$python" -m bench.gpu_report "$@"; fi
done
if [ -f .offline/enter.sh ]; then
    source .offline/enter.sh
    exec python3 -m bench.gpu_report "$@"
fi

extras=gpu-report
if [[ " $* " != *" --emulated "* ]]; then
    if ! driver=$(nvidia-smi 2>&1); then
        echo "There is no working GPU, since nvidia-smi fails: $driver" >&2
        exit 1
    fi
    [[ $driver == *"CUDA Version: 12."* ]] && extras+=,cuda12 || extras+=,cuda13
fi
make ".venv/has-$extras" kernels PYTHON="${PYTHON:-python3}"
exec .venv/bin/python -m bench.gpu_report "$@"
