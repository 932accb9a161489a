"""The kernels that check eight LPs at a time against known bases, and take no pivot.

`costs` takes any sweep of one matrix, and `bounds` is faster where only bounds vary.
"""
