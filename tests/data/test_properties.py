"""Seeded property tests of the readers and writers, and a bounded fuzz of the parsers."""

import csv
import io
import os
import random

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spark_impute as si
from spark_impute.data.csv_text import delimited
from spark_impute.data.writers import Output
from tests.data.test_forms import BYTES, WRITERS
from tests.support import entries_of

ids = st.text("ab07,;\t|\"'=+-@ \n\ré<", min_size=1, max_size=6)
cells = st.dictionaries(st.tuples(ids, ids), st.floats(-1e6, 1e6).map(lambda x: round(x, 2)), min_size=1, max_size=12)


@given(cells, st.sampled_from(["a.csv", "a.tsv", "a.csv.gz", "a.parquet"]))
def test_our_own_output_reads_back_and_holds_no_formula(tmp_path, entries, name):
    rows, columns = zip(*entries, strict=True)
    table, output = (
        pa.table({"user": rows, "item": columns, "rating": list(entries.values())}),
        Output.of(tmp_path / name),
    )
    output.write([output.encode(table)], None)
    assert entries_of(tmp_path / name) == entries
    if name == "a.csv":
        with open(tmp_path / name, newline="", encoding="utf-8") as file:
            for *names, value in list(csv.reader(file))[1:]:
                assert float(value) in entries.values()
                assert all(id_[0] not in "=+-@\t\r" or id_[1:].replace(",", "", 1).isdigit() for id_ in names)


@given(
    cells,
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_what_the_csv_module_writes_is_read(tmp_path, entries, separator, ending, encoding):
    entries = {("u" + row, "i" + column): value for (row, column), value in entries.items()}
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=ending, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([("user", "item", "rating"), *((*cell, value) for cell, value in entries.items())])
    (tmp_path / "a").write_bytes(text.getvalue().encode(encoding))
    assert entries_of(tmp_path / "a") == entries


@given(
    st.lists(st.sampled_from(["1,2,3", "", "  ", ",,", ",", '4,"x\ny",5', "6,7,NA"]), max_size=12),
    st.sampled_from(["1,2", "1,2,3,4", "1,2,x", ",2,3", "1,2,inf"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_bad_line_is_named_by_its_number(tmp_path, before, bad, ending):
    head = "\n".join(["user,item,rating", "1,1,1", "1,1,1", *before, ""])
    (tmp_path / "a.csv").write_bytes((head + bad + "\n8,8,8\n").replace("\n", ending).encode())
    with pytest.raises(si.InputError, match=rf"a\.csv line {head.count(chr(10)) + 1}:"):
        entries_of(tmp_path / "a.csv")
    assert entries_of(tmp_path / "a.csv", bad_lines="skip")["8", "8"] == 8


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_mangled_files_are_read_or_refused_but_never_crash(tmp_path):
    rng, seeds, outcomes = random.Random(0), list(BYTES.values()), set()
    for k, write in enumerate(WRITERS):
        write(tmp_path / str(k))
        seeds += [(tmp_path / str(k)).read_bytes()] if (tmp_path / str(k)).is_file() else []
    splices = [
        b'"',
        b"\n",
        b"\r",
        b",",
        b":",
        b" ",
        b"\0",
        b"\xff",
        b"{",
        b"-",
        b"e999",
        b"9" * 20,
        b"\xef\xbb\xbf",
        b"",
    ]
    for _ in range(int(os.environ.get("FUZZ_RUNS", 1500))):
        data = bytearray(rng.choice(seeds))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 1, 5, 10**6])] = rng.choice([*splices, rng.randbytes(1)])
        (tmp_path / "mangled").write_bytes(data)
        try:
            found = entries_of(tmp_path / "mangled", bad_lines=rng.choice(["error", "skip"]))
            assert all(abs(value) < 1e71 for value in found.values())
            outcomes.add("read")
        except si.InputError as error:
            assert "mangled" in str(error)
            outcomes.add("refused")
        except Exception as error:
            raise AssertionError(f"{bytes(data[:300])!r} crashed the reader") from error
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("dtype", ["f4", "f8", "i4", "i8"])
def test_printed_numbers_read_back_exactly(dtype):
    rng, real = np.random.default_rng(0), dtype[0] == "f"
    numbers = np.frombuffer(rng.bytes(80_000), dtype)
    if real:
        tens, sizes = (
            (10.0 ** np.arange(-7, 8)).astype(dtype),
            rng.normal(size=60_000) * 10 ** rng.uniform(-7, 8, 60_000),
        )
        edges = np.r_[tens, np.nextafter(tens, 0), np.nextafter(tens, np.inf), 0, -0.0, np.inf]
        numbers = np.r_[numbers[~np.isnan(numbers)], edges, sizes, sizes.round(2), np.arange(-50, 50) / 4].astype(dtype)
    else:
        tens = 10 ** np.arange(len(str(np.iinfo(dtype).max)))
        edges = np.r_[np.iinfo(dtype).min, np.iinfo(dtype).max, tens, tens - 1, -tens]
        numbers = np.r_[numbers, numbers >> rng.integers(0, 64, len(numbers)), edges, -1001:1001].astype(dtype)
    lines = b"".join(delimited([pa.array(numbers)], ",")).decode().split()
    assert np.array(list(map(float if real else int, lines)), dtype).tobytes() == numbers.tobytes()
    assert real or lines == list(map(str, numbers.tolist()))
    assert lines[-3:] == (["11.75", "12", "12.25"] if real else ["998", "999", "1000"])
