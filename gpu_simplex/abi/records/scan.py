"""The record of the kernel that measures an array's magnitudes."""

from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.records.memory import lay_out


class Scan:
    numbers: Doubles
    least: float  # the smallest magnitude that is not zero
    most: float


SCAN_LAYOUT = lay_out(Scan, dict(numbers=0), {}, 0)
