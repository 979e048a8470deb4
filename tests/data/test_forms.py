"""A file as people save it gives the entries of the clean file."""

import bz2
import gzip
import io
import json
import lzma
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse

from tests.support import entries_of, ingested

LINES = [(1, 10, 3.5), (1, 20, 0.0), (2, 10, 4.0), (2, 30, -1.5), (3, 20, 2.5), (3, 30, 5.0)]
CLEAN = {(str(i), str(j)): x for i, j, x in LINES}
FRAME = pd.DataFrame(LINES, columns=["user", "item", "rating"])


def text(form="{},{},{}\n", header="user,item,rating\n"):
    return header + "".join(form.format(*line) for line in LINES)


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("ratings.csv", data)
    return buffer.getvalue()


TEXTS = {
    "plain": text(),
    "no last line end": text().rstrip(),
    **{f"separator {s!r}": text().replace(",", s) for s in ("\t", ";", "|", " ", "::")},
    **{f"headerless {s!r}": text(header="").replace(",", s) for s in (",", "\t", ";", "|", " ", "::")},
    "runs of spaces": text("  {:<4} \t {:<6}{:>6}  \n", "user   item  rating\n"),
    "movielens": text("{}::{}::{}::978300760\n", ""),
    "u.data": text("{}\t{}\t{}\t881250949\n", ""),
    "headerless with dates": text("{},{},{},2020-01-31\n", ""),
    "other case": text(header=" User ID , MOVIE_id,Book-Rating\n"),
    "unknown names": text(header="who,what,how much\n"),
    "any order": text("{2},x,{1},{0}\n", "rating,note,movieId,userId\n"),
    "titles": 'Ratings export\n\n"Made on 3 May, by hand"\n' + text(),
    "padded title": "Ratings,,\n,,\n" + text(header="a,b,c\n"),
    "title with as many commas": "Ratings, all of them, today\n" + text(),
    "comments": "# user item rating\n" + text(header="").replace(",", " "),
    "excel hint": "sep=;\n" + text().replace(",", ";"),
    "pandas index": FRAME.to_csv(),
    "pandas index, unknown names": FRAME.set_axis(list("abc"), axis=1).to_csv(),
    "pandas numbered columns": FRAME.set_axis(range(3), axis=1).to_csv(index=False),
    "r write.csv": '"","user","item","rating"\n'
    + "".join(f'"{k + 1}",{i},{j},{x}\n' for k, (i, j, x) in enumerate(LINES)),
    "r write.table": '"user" "item" "rating"\n'
    + "".join(f'"{k + 1}" {i} {j} {x}\n' for k, (i, j, x) in enumerate(LINES)),
    "trailing separator": text("{},{},{},\n"),
    "trailing separator everywhere": text("{},{},{},\n", "user,item,rating,\n"),
    "crlf": text().replace("\n", "\r\n"),
    "cr": text().replace("\n", "\r"),
    "mixed ends and blanks": text("{},{},{}\r\n\n   \n,,\r,,,,\n"),
    "quoted": text('"{}","{}","{}"\n'),
    "padded": text(' {} ,\t"{}" , {} \n'),
    "line breaks in quotes": text('{},"a ""b"",\nc",{},{}\n', "user,review,item,rating\n"),
    "stray quote": text('{},{},{},a 5" disk\n', "user,item,rating,note\n"),
    "decimal commas": text().replace(",", ";").replace(".", ","),
    "headerless decimal commas": text(header="").replace(",", ";").replace(".", ","),
    "quoted decimal commas": "user,item,rating\n"
    + "".join(f'{i},{j},"{str(x).replace(".", ",")}"\n' for i, j, x in LINES),
    "float ids": text("{}.0,{}.0,{}\n"),
    "missing values": text() + "".join(f"9,{k},{word}\n" for k, word in enumerate(["", "NA", "NaN", "null", "N/A"])),
    "json lines": FRAME.to_json(orient="records", lines=True),
    "json lines of changing types": "".join(
        json.dumps({"user": str(i) if i % 2 else i, "item": j, "rating": x}) + "\n\n" for i, j, x in LINES
    ),
    "netflix": "".join(
        f"{j}:\n" + "".join(f"{i},{x},2005-09-06\n" for i, k, x in LINES if k == j) for j in (10, 20, 30)
    ),
    "matrix market": "%%MatrixMarket matrix coordinate real general\n% note\n3 30 6\n" + text("{} {} {}\n", ""),
    "wide": FRAME.pivot(index="user", columns="item", values="rating").to_csv(),
}
BYTES = {
    **{name: content.encode() for name, content in TEXTS.items()},
    **{
        name: text("{},{},{},café\n", "user,item,rating,é\n").encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "headerless mark": text(header="").encode("utf-8-sig"),
    "gzip": gzip.compress(text().encode()),
    "gzip members": gzip.compress(text().encode()[:25]) + gzip.compress(text().encode()[25:]),
    "bzip2": bz2.compress(text().encode("utf-16")),
    "zstd": pa.compress(text().encode(), "zstd", asbytes=True),
    "xz": lzma.compress(text().encode()),
    "zip": zipped(text()),
}


@pytest.mark.parametrize("form", BYTES)
def test_text_forms(form, tmp_path):
    (tmp_path / "ratings").write_bytes(BYTES[form])
    assert entries_of(tmp_path / "ratings") == CLEAN


def write_partitioned(path):
    FRAME.to_parquet(path, partition_cols=["item"])
    (path / "_SUCCESS").touch()
    (path / ".part.crc").write_bytes(b"\0")


def write_typed(path):
    values = pa.array([Decimal(str(x)) for x in FRAME.rating], pa.decimal128(4, 1))
    ids = pa.array(FRAME.user.astype(str)).dictionary_encode()
    pq.write_table(
        pa.table({"user": ids, "item": FRAME["item"].astype(float), "rating": values}), path, row_group_size=2
    )


def write_parts(path):
    path.mkdir()
    FRAME[:2].to_csv(path / "a.csv", index=False)
    FRAME[2:4][["rating", "item", "user"]].to_csv(path / "b.csv.gz", index=False)
    FRAME[4:].to_parquet(path / "c.parquet")
    (path / "empty.csv").touch()


def write_workbook(path):
    with path.open("wb") as file:
        FRAME.to_excel(file, startrow=2, engine="openpyxl")


def write_npz(path):
    with path.open("wb") as file:
        scipy.sparse.save_npz(file, scipy.sparse.csr_array((FRAME.rating, (FRAME.user, FRAME["item"]))))


WRITERS = [FRAME.to_parquet, write_partitioned, write_typed, write_parts, write_workbook, write_npz]


@pytest.mark.parametrize("write", WRITERS)
def test_other_formats(write, tmp_path):
    write(tmp_path / "ratings")
    assert entries_of(tmp_path / "ratings") == CLEAN


@pytest.mark.spark
def test_every_form_on_spark(spark, tmp_path):
    for k, content in enumerate(content for name, content in BYTES.items() if name != "wide"):
        (tmp_path / f"text-{k}").write_bytes(content)
    for k, write in enumerate(WRITERS):
        write(tmp_path / f"other-{k}")
    with ingested(tmp_path, "spark") as dataset:
        assert dataset.facts.entries_read == 6 * (len(BYTES) - 1 + len(WRITERS))
    assert entries_of(tmp_path, "spark") == CLEAN


def test_globs_and_lists(tmp_path):
    write_parts(tmp_path / "in")
    assert entries_of(f"{tmp_path}/**/[a-c].*") == entries_of([tmp_path / "in", f"{tmp_path}/i?/a.csv"]) == CLEAN


@pytest.mark.parametrize(
    "data",
    [
        FRAME,
        pa.table(FRAME),
        FRAME.set_index(["user", "item"]),
        FRAME[::-1],
        FRAME.to_dict("list"),
        FRAME.astype("category"),
        FRAME.pivot(index="user", columns="item", values="rating"),
    ],
)
def test_tables_in_memory(data):
    assert entries_of(data) == CLEAN


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.coo_array])
def test_matrix_market_as_scipy_writes_it(tmp_path, symmetry, form):
    matrix = np.random.default_rng(0).integers(1, 99, (5, 5)) / 4
    matrix = {"general": matrix, "symmetric": matrix + matrix.T, "skew-symmetric": matrix - matrix.T}[symmetry]
    scipy.io.mmwrite(tmp_path / "m.mtx", form(matrix), symmetry=symmetry)
    found = {cell: x for cell, x in entries_of(tmp_path / "m.mtx").items() if x}
    assert found == {(str(i + 1), str(j + 1)): x for (i, j), x in np.ndenumerate(matrix) if x}


def test_ids_stay_as_they_are(tmp_path):
    ids = ["007", "7", "7.0", "NA", "null", str(2**53 + 1), str(2**64), "é", "a b"]
    (tmp_path / "a.csv").write_text(
        "user,item,rating\n" + "".join(f"{id_},{2**63 - 1},{k}\n" for k, id_ in enumerate(ids))
    )
    assert entries_of(tmp_path / "a.csv") == {(id_, str(2**63 - 1)): k for k, id_ in enumerate(ids)}


@pytest.mark.parametrize(
    ("early", "late"),
    [
        ("999999999", "1000000000"),
        ("1500000000000", "1500000001"),
        ("1500000000.25", "1500000000.5"),
        ("2019-12-31", "2020-01-01 10:00:00"),
        ("2020-01-01T10:00:00+02:00", "2020-01-01T09:00:00Z"),
        ("31/01/2020", "01/02/2020"),
        ("12/31/2019 9:05 PM", "1/2/2020 8:00 AM"),
        ("02.01.2020", "01.02.2020"),
        ("9 Dec 2019", "1 Jan 2020"),
        ("", "2020-01-01"),
    ],
)
def test_the_latest_of_repeated_cells_wins(tmp_path, early, late):
    (tmp_path / "a.csv").write_text(
        f"user,item,rating,time\n1,1,5,{late}\n1,1,1,{early}\n2,1,1,{early}\n2,1,4,{late}\n"
    )
    assert entries_of(tmp_path / "a.csv") == {("1", "1"): 5, ("2", "1"): 4}


def test_wide_tables_keep_zeros_and_skip_text(tmp_path):
    (tmp_path / "a.csv").write_text('"","j1","j2","note","j3"\n"u1",0,NA,x,1.5\n"u2",,2,y,3\n')
    assert entries_of(tmp_path / "a.csv") == {("u1", "j1"): 0, ("u1", "j3"): 1.5, ("u2", "j2"): 2, ("u2", "j3"): 3}
    (tmp_path / "b.csv").write_text("1.5,,3\n,2.5,4\n")
    assert entries_of(tmp_path / "b.csv") == {("0", "0"): 1.5, ("0", "2"): 3, ("1", "1"): 2.5, ("1", "2"): 4}


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("note", ["x", '"' + "1,2,3,x\n" * 30 + '"'], ids=["plain", "quoted lines that look like data"])
def test_a_file_cut_into_pieces_reads_as_a_whole(cli, tmp_path, limits, ending, note):
    limits(text_block=97)
    lines = ["user,item,rating,note", *(f"{k},{k % 7},{k % 5},{note if k == 150 else 'x'}" for k in range(200))]
    (tmp_path / "a.csv").write_bytes(ending.join(lines).encode())
    found = cli("fit", "a.csv", "--out", "m", "--json").json
    assert (found["entries"], found["repeated"]) == (200, 0)
    (tmp_path / "a.csv").write_bytes(ending.join([*lines, "5,5,oops,x"]).encode())
    assert f"line {202 + note.count(chr(10))}:" in cli("fit", "a.csv", "--out", "m", status=2).err
