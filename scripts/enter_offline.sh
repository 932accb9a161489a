# pack_offline.sh copies this to .offline/enter.sh, which is to be sourced in bash.
# The checkout's own Python and CUDA sources then run, with the packed wheel's CPU kernels.
_enter_offline() {
    local packed root site kernels
    packed=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd) && root=$(dirname "$packed")
    site=$root/build/offline-$({ python3 -V && cat "$packed"/wheels/*.whl; } | cksum | cut -d' ' -f1)
    if [ ! -d "$site/cpu" ]; then
        python3 -m pip install -q --no-index --no-deps --no-compile --no-cache-dir --upgrade \
            --disable-pip-version-check --target "$site" --find-links "$packed/wheels" \
            --requirement "$packed/requirements.txt" || return
        mv "$site/gpu_simplex/kernels/cpu" "$site/cpu" && rm -r "$site/gpu_simplex" || return
    fi
    export PYTHONPATH=$root:$site${PYTHONPATH:+:$PYTHONPATH} PATH=$site/bin:$PATH
    export NUMBA_CACHE_DIR=$site/cache GPU_SIMPLEX_DATA=$packed/data PYTHONUNBUFFERED=1
    export XLA_PYTHON_CLIENT_PREALLOCATE=false # JAX would take three quarters of the GPU.
    kernels=$(python3 -c 'from gpu_simplex.backend.cpu.checkout import folder; print(folder())') ||
        return
    if [ "${kernels##*/}" != "$(cat "$packed/digest")" ]; then
        echo "the CPU kernels' sources have changed since they were packed; run make offline again" >&2
        return 1
    fi
    ln -sfn "$site"/cpu/* "$kernels"
}
_enter_offline
