"""Whatever is in a file, the result is a model or a clear error."""

import gzip
import io
import tracemalloc

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_simplex as gs
from tests.io.test_model_files import FIXED, LP, MPS
from tests.io.test_scenarios import CLEAN, MODEL, SEMICOLONS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PIECES = [b"", b" ", b"\n", b"\r", b"\t", b"\0", b"\xff", b'"', b",", b";", b":", b"-", b"$", b"*"]
PIECES += [b"1e999", b"1e308", b"nan", b"inf", b"<=", b"[", b"RHS", b"End", b"'MARKER'", b"9" * 500]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES) | st.binary(max_size=4)),
    min_size=1,
    max_size=4,
)


def mutated(content, edits):
    for where, length, piece in edits:
        at = int(where * len(content))
        content = content[:at] + piece + content[at + length :]
    return content


def check(read, path, content):
    path.write_bytes(content)
    try:
        outcome = read(path)
    except ValueError as error:
        outcome = str(error)
    assert isinstance(outcome, gs.Problem) or outcome.startswith(str(path))


@settings(max_examples=600)
@given(
    st.sampled_from(
        [
            MPS.encode(),
            LP.encode(),
            FIXED.encode(),
            LP.encode("utf-16"),
            gzip.compress(MPS.encode(), mtime=0),
        ]
    ),
    EDITS,
)
def test_mutated_models(tmp_path_factory, content, edits):
    check(gs.read, tmp_path_factory.getbasetemp() / "model", mutated(content, edits))


@settings(max_examples=600)
@given(
    st.sampled_from(
        [CLEAN.encode(), SEMICOLONS.encode(), pd.read_csv(io.StringIO(CLEAN)).to_parquet()]
    ),
    EDITS,
)
def test_mutated_tables(tmp_path_factory, content, edits):
    path = tmp_path_factory.getbasetemp() / "table"
    check(lambda path: gs.read_scenarios(MODEL, path), path, mutated(content, edits))


def oversized():
    rows, columns = (
        "".join(form.format(k) for k in range(60_000)) for form in (" L r{}\n", " x{} r0 1\n")
    )
    return f"ROWS\n{rows}COLUMNS\n{columns}ENDATA\n".encode()


@pytest.mark.parametrize(
    ("content", "message"),
    [(oversized, "limit of 50,000 rows"), (lambda: gzip.compress(b"\n" * 10**7) * 500, "expands")],
)
def test_huge_inputs_are_refused_in_little_memory(tmp_path, content, message):
    (tmp_path / "model.mps").write_bytes(content())
    tracemalloc.start()
    with pytest.raises(ValueError, match=message):
        gs.read(tmp_path / "model.mps")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6
