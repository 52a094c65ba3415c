"""Recordings from DataFrames, workbooks, MAT-files and archives."""

import datetime
import gzip
import io
import struct
import tracemalloc
import zipfile
import zlib

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from ncmes._tables import _matlab, _sources
from ncmes.signals import Recording

pytestmark = pytest.mark.filterwarnings("error")

SECONDS, VALUES = np.array([0.0, 60, 180]), np.array([1.5, 1200.125, -3])
FRAME = pd.DataFrame({"time": SECONDS, "P": VALUES})
DATES = pd.Timestamp("2023-10-29 00:59", tz="UTC") + pd.to_timedelta(SECONDS, "s")


def check(*arguments, **options):
    played = Recording(*arguments, **options).sample(4, 60)
    assert_allclose(played, [1.5, 1200.125, 598.5625, -3])


@pytest.mark.parametrize(
    "index",
    [
        DATES.tz_convert("Europe/Berlin"),  # across the end of summer time
        DATES.tz_convert(None),
        DATES.tz_convert(None).to_period("min"),
        DATES - DATES[0],
        DATES.astype(str),
        pd.Index(SECONDS / 60, name="time [min]"),
    ],
)
def test_an_index_gives_the_times(index):
    check(pd.Series(VALUES, index))
    check(pd.DataFrame({"other": 7, "P": pd.array(VALUES, "Float64")}, index)[::-1], "P")


def test_a_frame_is_left_as_it_was():
    frame = FRAME.assign(P=[1, -999, 4])
    with pytest.warns(UserWarning, match="1 gap.* row 1"):
        assert Recording(frame, "P", missing=-999).sample(2, 60)[1] == 2
    assert frame.P[1] == -999


def test_a_label_that_is_another_position_is_asked_about():
    frame = pd.DataFrame({1: SECONDS, 0: VALUES})
    with pytest.raises(ValueError, match="label in quotes"):
        Recording(frame, 0, time="1")
    check(frame, "0", time="1")


def workbook(file, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file


@pytest.mark.parametrize(
    "times",
    [
        SECONDS,
        [datetime.datetime(2024, 1, 1, 23, 59) + datetime.timedelta(seconds=s) for s in SECONDS],
        [datetime.time(23, 59), datetime.time(0), datetime.time(0, 2)],
        [datetime.timedelta(hours=30, seconds=s) for s in SECONDS],
        ["31.01.2024 23:59", "01.02.2024 00:00", "01.02.2024 00:02"],
    ],
)
def test_a_workbook(tmp_path, times):
    rows = [["Pump 7"], [], [None, "Time", "P"], *zip([None] * 3, times, VALUES, strict=True)]
    file = workbook(tmp_path / "log.xlsx", Log=rows)
    check(file, "P")
    check(file, 2, time=1)


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    rows = [["time", "P"], *FRAME.values.tolist()]
    file = workbook(tmp_path / "log.xlsx", May=rows[:2], June=rows)
    with pytest.raises(ValueError, match=r"Set sheet to one of \['May', 'June'\]"):
        Recording(file, "P")
    check(file, "P", sheet="June")


@pytest.mark.parametrize(
    ("variables", "saving", "options"),
    [
        ({"t": SECONDS, "P": VALUES, "gain": 2}, {"format": "4"}, {"column": "P"}),
        ({"tout": SECONDS, "P": VALUES}, {"do_compression": True}, {"column": "P"}),
        ({"log": {"time": SECONDS, "signals": {"values": VALUES, "label": "P"}}}, {}, {}),
        (
            {"a": {"t": 2 * SECONDS, "Q": VALUES}, "b": {"P": VALUES, "t": SECONDS}},
            {},
            {"column": "P"},
        ),
        ({"data": FRAME.values}, {}, {"column": 1, "time": 0}),
        ({"data": FRAME.values, "a": np.eye(2)}, {}, {"column": 1, "time": 0, "sheet": "data"}),
        ({"ans": FRAME.values.T}, {}, {"column": 1, "time": 0}),
    ],
)
def test_a_mat_file(tmp_path, variables, saving, options):
    savemat(tmp_path / "log.mat", variables, **saving)
    check(tmp_path / "log.mat", **options)


def test_a_modelica_result(tmp_path):
    names = np.array([list(name.ljust(8)) for name in ["Time", "k", "pump.P", "grid.P"]])
    result = {
        "Aclass": ["Atrajectory", "1.1", "", "binTrans"],
        "name": ["".join(letters) for letters in names.T],
        "dataInfo": np.array([[0, 1, 0, -1], [1, 2, 0, 0], [2, 2, 0, -1], [2, -2, 0, -1]]).T,
        "data_1": [[0.0, 180], [7, 7]],
        "data_2": [SECONDS, -VALUES],
    }
    savemat(file := tmp_path / "result.mat", result, format="4")
    check(file, "grid.P")
    assert_allclose(Recording(file, "k").sample(4, 60), 7)
    with pytest.raises(ValueError, match=r"Did you mean 'pump\.P'"):
        Recording(file, "pump.p")


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zip", "tar.gz"])
def test_compressed_text(tmp_path, suffix):
    FRAME.to_csv(file := tmp_path / f"log.csv.{suffix}", index=False)
    check(file, "P")


def test_one_of_several_files_in_an_archive_must_be_chosen(tmp_path):
    with zipfile.ZipFile(file := tmp_path / "logs.zip", "w") as archive:
        archive.writestr("a.csv", "time,P\n0,1")
        archive.writestr("b.csv", FRAME.to_csv(index=False))
    with pytest.raises(ValueError, match="Set sheet to one of"):
        Recording(file, "P")
    check(file, "P", sheet="b.csv")


def written(file):
    if file.suffix == ".mat":
        savemat(file, {"t": SECONDS, "P": VALUES}, do_compression="packed" in file.name)
    else:
        (FRAME.to_excel if file.suffix == ".xlsx" else FRAME.to_csv)(file, index=False)
    return file.read_bytes()


@pytest.mark.parametrize("name", ["a.xlsx", "a.mat", "packed.mat", "a.gz", "a.xz", "a.zip"])
def test_a_file_that_was_cut_short_is_refused(tmp_path, name):
    data = written(file := tmp_path / name)
    for size in np.linspace(20, len(data) - 5, 8).astype(int):
        file.write_bytes(data[:size])
        with pytest.raises(ValueError, match=name):
            Recording(file, "P")


@pytest.mark.parametrize("name", ["a.xlsx", "packed.mat", "a.gz", "a.zip"])
def test_a_changed_byte_is_refused_or_harmless(tmp_path, name):
    data, rng = written(file := tmp_path / name), np.random.default_rng(0)
    for place in rng.integers(len(data), size=25):
        file.write_bytes(data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :])
        try:
            check(file, "P")
        except ValueError as error:
            assert name in str(error)


@pytest.mark.parametrize("name", ["a.gz", "a.zip", "a.xlsx", "a.mat"])
def test_the_size_limit_holds_after_unpacking(tmp_path, monkeypatch, name):
    limit, file = 2**20, tmp_path / name
    for module in (_sources, _matlab):
        monkeypatch.setattr(module, "MAX_FILE_BYTES", limit)
    large = b"0" * (16 * limit)
    if name == "a.gz":
        file.write_bytes(gzip.compress(large, 1))
    elif name == "a.mat":
        packed = zlib.compress(struct.pack("<II", 14, len(large)) + large, 1)
        file.write_bytes(written(file)[:128] + struct.pack("<II", 15, len(packed)) + packed)
    else:
        data = io.BytesIO(written(file) if name == "a.xlsx" else b"")
        with zipfile.ZipFile(data, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("xl/sharedStrings2.xml", large)
        file.write_bytes(data.getvalue())
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"{name} is past the size limit"):
            Recording(file, "P")
        assert tracemalloc.get_traced_memory()[1] < 6 * limit
    finally:
        tracemalloc.stop()


def test_a_workbook_of_millions_of_empty_cells_is_refused_unread(tmp_path):
    written(file := tmp_path / "a.xlsx")
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b"<c/>" * 2**21)
    with pytest.raises(ValueError, match="over 100 times its size"):
        Recording(file, "P")


def test_an_endless_line_is_refused(tmp_path):
    (file := tmp_path / "a.gz").write_bytes(gzip.compress(b"," * 2**22, 1))
    with pytest.raises(ValueError, match="Give each row a line"):
        Recording(file, "P")


@pytest.mark.parametrize(
    ("start", "remedy"),
    [(b"MATLAB 7.3 MAT-file\0", "-v7"), (b"\xd0\xcf\x11\xe0", ".xlsx"), (b"PAR1\x15", "pandas")],
)
def test_other_formats_are_named(tmp_path, start, remedy):
    (tmp_path / "log").write_bytes(start + bytes(200))
    with pytest.raises(ValueError, match=remedy):
        Recording(tmp_path / "log", "P")
