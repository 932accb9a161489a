"""The memory of the kernel that takes LPs to their reduced form, and their answers back."""

from gpu_simplex.abi.job import Doubles, Ints, Longs
from gpu_simplex.abi.records.block import Block, lay_out_block
from gpu_simplex.abi.records.memory import LANES, Layout


class Lines:
    """A sparse matrix by rows."""

    starts: Longs
    columns: Ints
    values: Doubles


class MappingBlock(Block):
    """The caller's LPs. The fields that the host sets are as in `Reduction`."""

    reduced_job: int  # the address of the reduced LPs' `Job`
    restores: int  # whether that has its answers, or is yet to get its numbers
    members: Longs
    starts: Longs
    slopes: Doubles
    shifts: Lines
    costs: Lines
    derived: Longs
    derived_count: int
    derivations: Lines
    fixed: Longs
    fixed_count: int
    shares: Lines
    others: Longs  # the variables that are neither members nor fixed
    other_count: int
    given_scale: Doubles


def mapping_layout(m: int, n: int, tables: dict[str, int]) -> Layout:
    """`tables` has the addresses and counts of a reduction."""
    unused = "matrix", "scale", "inv_scale", "tableau", "variable_at", "working_dual", "norms"
    given, reduced = ("cost", "lower", "upper"), ("low", "high", "value", "reduced_cost")
    answers = "vertex", "duals", "side", "point", "size"
    lengths = dict.fromkeys((*unused, "line", "stays"), 0)
    lengths |= dict.fromkeys((*given, *reduced, *answers), (m + n) * LANES)
    return lay_out_block(MappingBlock, m, n, tables, **lengths)
