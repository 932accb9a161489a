#!/usr/bin/env bash
# Fills .offline/ with what this checkout needs on a GPU machine that has no network.
#
# Run `make offline` where there is a network, and copy the checkout there with .offline/ in it.
# `make gpu-report` then uses it by itself. For anything else, first run: source .offline/enter.sh
#
# That machine needs x86-64 Linux, and a python3 with pip, CuPy, NumPy, SciPy, pandas, PyArrow, tqdm,
# pytest, pytest-xdist and Hypothesis. PACKAGES names any of those to take along too, with what they
# need. THEIR_PYTHON limits them to its version, as in 3.12. Pack again after changing the CPU kernels' sources.
set -euo pipefail
cd "$(dirname "$0")/.."

python=${PYTHON:-.venv/bin/python}
# A later xopen needs a package that not every Python has.
read -ra packages <<<"chardet openpyxl et-xmlfile xlsxwriter xopen==2.0.2 ${PACKAGES:-}"
packages+=(clarabel cffi pycparser) # The tests of QPs compare with Clarabel.
data=${GPU_SIMPLEX_DATA:-../shared/data}

rm -rf .offline && mkdir .offline
if [ -d "$data" ]; then
    cp -RL "$data" .offline/data && chmod -R u+w .offline/data
else
    echo "$data does not hold the public models, so the report will go without them" >&2
fi
"$python" -c 'from gpu_simplex.backend.cpu.checkout import folder; print(folder().name)' \
    >.offline/digest
GPU_SIMPLEX_PLATFORM=linux-x86_64 "$python" -m pip wheel -q --no-deps -w .offline/wheels .
platforms=(--platform manylinux2014_x86_64)
for glibc in {17..39}; do platforms+=(--platform "manylinux_2_${glibc}_x86_64"); done
for version in ${THEIR_PYTHON:-3.11 3.12 3.13 3.14}; do
    "$python" -m pip download -q --no-deps --only-binary=:all: --implementation cp \
        --python-version "$version" "${platforms[@]}" -d .offline/wheels "${packages[@]}"
done
printf '%s\n' gpu-simplex "${packages[@]}" >.offline/requirements.txt
cp scripts/enter_offline.sh .offline/enter.sh
du -sh .offline
