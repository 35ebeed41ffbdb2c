"""Small files that unpack or parse to something huge are refused."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
from functools import partial

import numpy as np
import pytest

import linkwood as lw

ROWS = b"1.5,2\n" * 300_000


@pytest.fixture
def little_memory(monkeypatch):
    """One megabyte is free."""
    monkeypatch.setattr("linkwood.io.limits.default_budget", lambda: 500_000)


def genomes(count):
    return b"%d 1000\n" % count + b"".join(b"g%d %s\n" % (n, b"ACGT" * 250) for n in range(count))


@pytest.mark.parametrize("pack", [gzip.compress, partial(lzma.compress, preset=0)])
@pytest.mark.parametrize(
    ("text", "fitting"),
    [
        (lambda rows: (b"0,1," * 49 + b"0,1\n") * rows, 1000),
        (lambda rows: (b"0.12345678901234567\t" * 99 + b"1.5\n") * rows, 1000),
        (lambda rows: (b"0,5;" * 99 + b"1,5\r\n") * rows, 1000),
        (genomes, 800),
    ],
    ids=["bits", "long numbers", "decimal commas", "genomes"],
)
def test_text_is_judged_by_the_memory_of_its_values(read, little_memory, pack, text, fitting):
    """Each has 800 kB of values, in 200 kB to 2 MB of text that packs over a hundredfold."""
    assert read(pack(text(fitting))).values.nbytes == 800_000
    with pytest.raises(ValueError, match="its values would take more than 1 MB, which is all of"):
        read(pack(text(2 * fitting)))


@pytest.mark.parametrize("line", [b"\n", b" " * 1000 + b"\n", b"#" * 100 + b"\n"])
def test_endless_padding_is_refused(read, little_memory, line):
    with pytest.raises(ValueError, match="would take more than 1 MB"):
        read(gzip.compress(b"1,2\n" + line * (10**7 // len(line))))


def test_no_ratio_is_too_high_for_what_fits(read):
    """Zeros pack a thousandfold, and these unpack to 264 MB."""
    np.savez_compressed(archive := io.BytesIO(), np.zeros((33_000, 1000)))
    assert read(archive.getvalue()).values.shape == (33_000, 1000)


def test_a_compressed_array_is_refused_by_its_header(read):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
    np.lib.format.write_array_header_1_0(start := io.BytesIO(), header)
    with pytest.raises(ValueError, match=r"unpacks to more than .* half of the free memory"):
        read(gzip.compress(start.getvalue()))


def test_nothing_unpacks_beyond_the_free_memory(read, little_memory):
    np.save(array := io.BytesIO(), np.zeros((10**5, 1)))
    np.savez_compressed(archive := io.BytesIO(), np.zeros((10**5, 1)))
    for content in (bz2.compress(array.getvalue()), archive.getvalue()):
        with pytest.raises(ValueError, match=r"unpacks to more than .* of the free memory"):
            read(content)
    assert read(array.getvalue()).values.shape == (10**5, 1)


def test_feather_must_fit_in_memory(read, little_memory):
    import pandas as pd

    pd.DataFrame({"x": np.zeros(10**5)}).to_feather(stream := io.BytesIO())
    with pytest.raises(ValueError, match="input: its values would take more than 500 kB"):
        read(stream.getvalue())


def test_a_pipe_and_a_line_must_fit_in_memory(read, monkeypatch, little_memory):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(ROWS)))
    with pytest.raises(ValueError, match="a pipe is held in memory"):
        lw.read("-")
    with pytest.raises(ValueError, match="one line holds more than 125 kB"):
        read(b"1," * 2 * 10**6)


@pytest.mark.parametrize("opening", ["[", '{"a":', '[{"a":\n'])
def test_json_may_nest_only_so_deep(read, opening):
    with pytest.raises(ValueError, match="nested more than 64 levels"):
        read(opening * 200_000)


def test_brackets_in_strings_are_not_nesting(read):
    name = '\\\\\\"' + "[" * 100
    assert len(read(f'{{"id": "{name}", "x": 1.5}}\n{{"id": "b", "x": 2}}\n').labels) == 2


def test_a_json_record_may_be_only_so_long(read, monkeypatch):
    monkeypatch.setattr("linkwood.io.json.values.MAX_RECORD_SIZE", 1000)
    monkeypatch.setattr("linkwood.io.text.lines.CHUNK", 100)
    with pytest.raises(ValueError, match="the limit for one record"):
        read('{"a": [' + "[]," * 1000)
    assert read("[" + ",".join(["[1.5, 2]"] * 1000) + "]").values.shape == (1000, 2)


def test_json_records_must_share_their_keys(read):
    with pytest.raises(ValueError, match="line 1001: these records share few keys"):
        read("".join(f'{{"key{row}": 1}}\n' for row in range(5000)))


def test_json_records_must_fit_in_memory(read, little_memory):
    with pytest.raises(ValueError, match=r"about \d\d,\d+ records would take more than 500 kB"):
        read('{"a": 1}\n' * 50_000)


def test_comments_may_nest_only_so_deep(read):
    with pytest.raises(ValueError, match="line 2: comments nest more than 64 deep"):
        read("#NEXUS\n" + "[" * 10**6)


def test_running_out_of_memory_names_the_file(read, monkeypatch):
    monkeypatch.setattr("linkwood.io.text.lines.Text.lines", lambda *_: bytearray(1 << 60))
    with pytest.raises(MemoryError, match="input: there is not enough free memory"):
        read("1,2\n")


@pytest.mark.parametrize("compression", ["lz4", "zstd"])
@pytest.mark.parametrize("writer", ["new_file", "new_stream"])
def test_arrow_is_measured_before_it_is_unpacked(read, little_memory, compression, writer):
    """The packed values are damaged, so unpacking them would give another error."""
    import pyarrow as pa

    table, stream = pa.table({"name": ["x" * 10**6], "x": [1.5]}), io.BytesIO()
    options = pa.ipc.IpcWriteOptions(compression=compression)
    with getattr(pa.ipc, writer)(stream, table.schema, options=options) as batches:
        batches.write_table(table)
    mark = {"lz4": b"\x04\x22\x4d\x18", "zstd": b"\x28\xb5\x2f\xfd"}[compression]
    with pytest.raises(ValueError, match="its values would take more than 500 kB"):
        read(stream.getvalue().replace(mark, b"????"))


def test_a_sample_sheet_has_the_same_limit_as_data(tmp_path, little_memory):
    from linkwood.io.tables.metadata import read_columns

    with zipfile.ZipFile(tmp_path / "sheet.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", ROWS)
    with pytest.raises(ValueError, match="this zip archive unpacks to more than 500 kB"):
        read_columns(tmp_path / "sheet.xlsx")
