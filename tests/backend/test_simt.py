"""The emulated GPU catches what a real one would get wrong."""

import numpy as np
import pytest

from tests.simt import KernelFault, emulated_gpu

CODE = """
extern __shared__ double shared_words[];
extern "C" __global__ void probe(double* out, int which) {
  const int t = threadIdx.x;
  if (which == 0) out[t] = shared_words[t];
  if (which == 1) out[t] = __shfl_xor_sync(0xffffffffu, t, 5);
  if (which == 2 && t < 40) __syncthreads();
  if (which == 3 && t % 2) out[t] = 1, __syncthreads();
  if (which == 3 && t % 2 == 0) __syncthreads(), out[t] = 2;
  if (which == 4) __shfl_xor_sync(0xffffu, t, 1);
  if (which == 5 && t % 32 < 16) __shfl_xor_sync(0xffffffffu, t, 1);
  if (which == 6) out[0] = t;
  if (which == 7) shared_words[t] = t, __syncwarp(), out[t] = shared_words[63 - t];
  if (which == 8) shared_words[t] = t, __syncthreads(), out[t] = shared_words[63 - t];
}
"""


def probe(cupy, which, out=None, block=64, shared=512):
    out = cupy.zeros(64) if out is None else out
    cupy.RawKernel(CODE, "probe", ("--std=c++17",))((1,), (block,), (out, which), shared_mem=shared)
    return out.get()


def test_shared_memory_shuffles_barriers_and_order():
    with emulated_gpu() as cupy:
        assert not (abs(probe(cupy, np.int32(0))) < 1e20).any()
        assert probe(cupy, np.int32(1)).tolist() == (np.arange(64) ^ 5).tolist()
        assert probe(cupy, np.int32(8)).tolist() == list(range(63, -1, -1))
        assert len({probe(cupy, np.int32(6))[0] for _ in range(9)}) > 2


@pytest.mark.parametrize(
    ("which", "fault"),
    [(2, "divergent"), (3, "divergent"), (4, "mask"), (5, "mask"), (6, "race"), (7, "race")],
)
def test_faulty_kernels_are_caught(which, fault):
    with emulated_gpu(mode="races") as cupy, pytest.raises(KernelFault, match=fault):
        probe(cupy, np.int32(which))


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda cupy: dict(out=np.zeros(64)), "host pointer"),
        (lambda cupy: dict(out=cupy.zeros(128)[::2]), "non-contiguous"),
        (lambda cupy: dict(out=cupy.zeros(64, np.float32)), "points to float32"),
        (lambda cupy: dict(which=1), "signature"),
        (lambda cupy: dict(block=2048), "over the limits"),
        (lambda cupy: dict(shared=50 << 10), "shared memory"),
    ],
)
def test_faulty_launches_are_refused(change, fault):
    with emulated_gpu() as cupy, pytest.raises(KernelFault, match=fault):
        probe(cupy, **dict(which=np.int32(1)) | change(cupy))


def test_host_and_device_arrays_do_not_mix():
    with emulated_gpu() as cupy:
        with pytest.raises(TypeError):
            np.asarray(cupy.zeros(2))
        with pytest.raises(TypeError):
            cupy.zeros(2) + np.zeros(2)


def test_copies_happen_late_so_a_reused_pinned_buffer_shows():
    with emulated_gpu() as cupy:
        import cupyx

        buffer, array, stream = cupyx.empty_pinned(1), cupy.zeros(1), cupy.cuda.Stream()
        cupy.cuda.get_current_stream().synchronize()
        buffer[0] = 1
        array.set(buffer, stream=stream)
        with pytest.raises(KernelFault, match="another stream"):
            array.get()
        buffer[0] = 2
        stream.synchronize()
        assert array.get().tolist() == [2]
