"""The memory that the host and the CPU kernels share: what each record holds, and its size."""
