"""Excel's limits, for a sheet and for a cell."""

MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384
MOST_CHARACTERS = 32_767
