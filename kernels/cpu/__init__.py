"""The CPU kernels. The builder compiles them, and the package never imports them.

Each is a function `kernel` of two integers, usually the addresses of a job and of a workspace. The
records behind those are declared on the host's side, in `gpu_simplex.abi.records`.
"""
