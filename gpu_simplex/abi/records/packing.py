"""The records of the kernel that packs a chunk for a GPU. `backend.columns` has the terms."""

from gpu_simplex.abi.job import Doubles, Longs


class Table:
    numbers: Doubles
    width: int
    usual: Doubles  # or else the picks' constants
    varies: Doubles  # this and the next are for a survey
    sums: Doubles
    whole_place: int
    columns: Longs
    places: Longs
    copied: int
    count: int  # of the columns


class PackingJob:
    tables: Longs  # their addresses
    table_count: int
    seen: int  # the LPs that a survey has had before these, or -1 if this is no survey
    packed: Doubles
    packed_width: int
