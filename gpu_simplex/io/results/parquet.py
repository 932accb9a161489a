"""Results as Parquet."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from gpu_simplex.io.results.arrow import to_arrow, words
from gpu_simplex.io.results.rows import Append, ResultRows


@contextmanager
def writer(file: BinaryIO) -> Iterator[Append]:
    with ExitStack() as stack:
        parquet = None

        def append(block: ResultRows) -> None:
            nonlocal parquet
            numbers = [to_arrow(column) for array in block.numbers for column in array.T]
            columns = [to_arrow(block.labels), words(block.status), *numbers]
            table = pa.Table.from_arrays(columns, block.names)
            if parquet is None:
                options = dict(use_dictionary=["status"], write_statistics=block.names[:3])
                opened = pq.ParquetWriter(file, table.schema, write_batch_size=1 << 15, **options)
                parquet = stack.enter_context(opened)
            parquet.write_table(table)

        yield append
