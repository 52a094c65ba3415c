"""CSV files as people save them give the clean file's values, or a message with the cause."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ncmes
from ncmes.signals import Recording

CLEAN = "time,Wärme,other\n0,1.5,7\n60,1200.25,8\n180,-3,9\n"
EXPECTED = [1.5, 1200.25, 598.625, -3]  # at 0, 60, 120 and 180 s


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", column="Wärme", **options):
        (tmp_path / "data.csv").write_bytes(text.encode(encoding))
        return Recording(tmp_path / "data.csv", column, **options).sample(4, 60)

    return read


def dated(*times):
    rows = [f"{t},{v}" for t, v in zip(times, [1.5, 1200.25, -3], strict=True)]
    return "\n".join(["Timestamp,Wärme", *rows])


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(read, encoding, ending):
    assert_array_equal(read(CLEAN.replace("\n", ending), encoding), EXPECTED)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", "  "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        CLEAN.replace("1200.25", '"1,200.25"').replace("-", "−"),
        CLEAN.replace("1200.25", "1.20025E+03"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Logger 7, exported 2024-01-02\n\n" + CLEAN,
        "Wärme,,\n,,\n" + CLEAN,
        "# " + CLEAN + "# the end\n",
        CLEAN.replace("other\n", "other\ns,W,-\n"),
        CLEAN.replace("other\n", "other\n-,-,-\n"),
        CLEAN.replace("\n", "\n\n,,\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("time,Wärme", " TIME , wärme (W/m²) "),
        CLEAN.replace("8\n", "8\ntime,Wärme,other\n"),
        "time [min],Wärme\n10,1.5\n11,1200.25\n13,-3",
        "time,Wärme\n36000,1.5\n36060,1200.25\n36180,-3",
        dated(1_710_000_000, 1_710_000_060, 1_710_000_180),
        "time,Wärme\nmin,W\n0,1.5\n1,1200.25\n3,-3",
        "Date,Time,Wärme\n31.12.2023,23:59,1.5\n31.12.2023,24:00,1200.25\n01.01.2024,00:02,-3",
        dated("2024-03-01 10:00:00", "2024-03-01 10:01:00", "2024-03-01 10:03:00"),
        dated("2024-03-31T01:59+01:00", "2024-03-31T03:00+02:00", "2024-03-31T03:02+02:00"),
        dated("1/2/2024 10:00", "1/2/2024 10:01", "1/2/2024 10:03"),
        dated("12/01/24 23:59", "13/01/24 00:00", "13/01/24 00:02"),
        dated("1/13/2024 11:59 AM", "1/13/2024 12:00 PM", "1/13/2024 12:02 PM"),
        dated("5 Mar 2024 10:00", "5 Mar 2024 10:01", "5 Mar 2024 10:03"),
        dated("9:59:00", "10:00:00", "10:02:00"),
        dated("23:59", "00:00", "00:02"),
        dated("11:59 PM", "12:00 AM", "12:02 AM"),
        dated("23:59:00", "24:00:00", "24:02:00"),
        dated("00:30.5", "01:30.5", "03:30.5"),
        dated("31/12/99 23:59", "01/01/00 00:00", "01/01/00 00:02"),
        dated(202406302359, 202407010000, 202407010002),
        "time,Wärme\n095900,1.5\n100000,1200.25\n100100,598.625\n100200,-3",
        "Time (SGT),Wärme\n08:00,1.5\n08:01,1200.25\n08:03,-3",
        "phase,t,Wärme\n1st,0,1.5\nwarm up,60,1200.25\nrun,180,-3",
        "Time (mm:ss),Wärme\n00:00,1.5\n01:00,1200.25\n03:00,-3",
        "Time (s)   Wärme (W)   other (W)\n0  1.5  7\n60  1200.25  8\n180  -3  9",
        CLEAN.replace("other\n", "other\ns,1,W\n"),
        CLEAN.replace("other\n", "other\ns,W,W\n,Avg,Max\n"),
        CLEAN.replace(",8", ',"stopped at\n12:30 for lunch"'),
    ],
)
def test_layouts(read, text):
    assert_allclose(read(text), EXPECTED, rtol=1e-12)


@pytest.mark.parametrize("gap", ["", "NaN", "#N/A", "-9999"])
def test_gaps_are_filled_with_a_warning(read, gap):
    with pytest.warns(UserWarning, match="1 gap.* line 4"):
        assert_array_equal(
            read(CLEAN.replace("180,", f"120,{gap},0\n180,"), missing=-9999), EXPECTED
        )


def test_without_times_a_row_of_gaps_holds_its_place(read):
    with pytest.warns(UserWarning, match="1 gap"):
        assert_array_equal(read("a,Wärme\n0,1\n-,-\n0,3\n0,4", dt=60), [1, 2, 3, 4])


@pytest.mark.parametrize(("title", "encoding"), [("Замер", "cp1251"), ("WÃ¤rme ë", "cp1252")])
def test_text_that_may_be_garbled_is_pointed_out(read, title, encoding):
    text = title + "\n" + CLEAN.replace("Wärme", "heat")
    with pytest.warns(UserWarning, match="save it as UTF-8"):
        assert_array_equal(read(text, encoding, column="heat"), EXPECTED)


def test_one_column_with_decimal_commas(read):
    assert_array_equal(read("Wärme\n1,5\n2\n3,25\n4\n", dt=60), [1.5, 2, 3.25, 4])


@pytest.mark.parametrize(
    ("text", "message", "key", "second"),
    [
        ("t;Wärme\n0;1,200\n60;1,300", "line 2.*Set decimal", {"decimal": ","}, 1.3),
        ("t;Wärme\n0;1.200\n60;1.300", "line 2.*Set decimal", {"decimal": ","}, 1300),
        ("a,Wärme\n0,1\n1,2", "Give dt", {"dt": 60}, 2),
        ("s,T,Wärme\n0,20,1\n60,21,2", "temperature.*name it as time", {"time": "s"}, 2),
        ("t/ms,Wärme\n0,1\n60000,2", "name the column as time", {"time": "t/ms"}, 2),
        ("seconds-of-day,Wärme\n0,1\n60,2", "as time", {"time": "seconds-of-day"}, 2),
        ("t,Wärme\n000000,0\n000100,100", "time_unit.*date_format", {"time_unit": "s"}, 60),
        ("TimeMin,Wärme\n0,1\n1,2", "name the column as time", {"time": "TimeMin"}, 2),
        (
            "date,time,Wärme\n2024-01-01,10,0\n2024-01-01,11,60",
            "no clock time.*date_format",
            {"date_format": "%Y-%m-%d %H"},
            1,
        ),
        (
            "t,Wärme\n24-06-01 23:00,0\n24-06-02 23:00,1440",
            "or the year.*date_format",
            {"date_format": "%y-%m-%d %H:%M"},
            1,
        ),
        ("Date,Wärme\n45364,0\n45365,1440", "spreadsheet.*time_unit", {"time_unit": "d"}, 1),
        ("t,Wärme\n45364,0\n45364.0625,90", "spreadsheet.*time_unit", {"time_unit": "d"}, 1),
        ("t,Wärme\n1.7e12,0\n1.70000012e12,2", "1970.*time_unit", {"time_unit": "ms"}, 1),
        (
            "t,Wärme\n01/02/2024,0\n02/02/2024,1440",
            "day or with the month.*date_format",
            {"date_format": "%d/%m/%Y"},
            1,
        ),
    ],
)
def test_what_is_ambiguous_names_the_key_that_settles_it(read, text, message, key, second):
    with pytest.raises(ValueError, match=message):
        read(text)
    assert read(text, **key)[1] == pytest.approx(second)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("Wärme", "Waerme"), "no column 'Wärme'. Did you mean 'Waerme'"),
        (CLEAN.replace("other", "Wärme"), "fits the columns"),
        (CLEAN.replace(".", ","), "line 2: 4 cells stand under 3 headings"),
        (CLEAN.replace("1200.25", "12 W"), "line 3: '12 W'"),
        (CLEAN.replace("1200.25", "1e999"), "line 3.*not finite"),
        (CLEAN.replace("180", "30"), "line 4.*not later"),
        (CLEAN.replace("time", "time (moons)"), "'moons' is not known"),
        (CLEAN + "Total,1198.75,24\n", "line 5.*summary row"),
        (CLEAN + "Grand total:,1198.75,24\n", "line 5.*summary row"),
        (CLEAN.replace(",7", ',"7'), "line 2: a quotation mark"),
        (CLEAN.replace("1200.25", "").replace(",", "  "), "line 3.*which is missing"),
        (CLEAN.replace("60,", "#DIV/0!,"), "line 3: '#DIV/0!'"),
        (dated("00:00", "13:00", "00:30"), "line 4.*not later"),
        ("time,Wärme\n", "no rows"),
        ("", "no column"),
        ("PK\x03\x04\0\0\0\0", "not plain text"),
    ],
)
def test_what_is_wrong_is_named(read, text, message):
    with pytest.raises(ValueError, match=f"data.csv.*{message}"):
        read(text)


@pytest.mark.filterwarnings("ignore:.*gap")
@pytest.mark.parametrize(
    "text", ["a,Wärme\noff,NaN\noff,1\non,3\non,4", "n,Wärme,b\n1,1,ERR\n2,1,0\n3,3,0\n4,4,0"]
)
def test_a_first_row_of_data_does_not_pass_for_units(read, text):
    assert_array_equal(read(text, dt=60), [1, 1, 3, 4])


def test_the_time_does_not_pass_for_a_temperature(read):
    with pytest.raises(ValueError, match="no column 'T'"):
        read("t,Temp\n0,20\n60,21", column="T")


def test_an_empty_line_in_a_lone_column_is_not_guessed_at(read):
    with pytest.raises(ValueError, match=r"line 3.*gap or mere spacing"):
        read("Wärme\n1\n\n3\n4\n", dt=60)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(2**30)
    with pytest.raises(ValueError, match="size limit of 256 MB"):
        Recording(tmp_path / "huge.csv", "x", dt=1)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode(),
        lambda text: (
            text.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16")
        ),
        lambda text: text.replace("# u0", "\nU0").replace(",", "\t").encode("utf-8-sig"),
    ],
)
def test_a_saved_sequence_is_read_back_exactly(tmp_path, resave):
    sequence, file = ncmes.exploration.harmonic(2, alpha=(0.25, 0.75)), tmp_path / "w.csv"
    sequence.save(file)
    assert_array_equal(np.loadtxt(file, delimiter=",").T, sequence.W)
    file.write_bytes(resave(file.read_text()))
    loaded = ncmes.exploration.load_sequence(file)
    assert_array_equal(loaded.W, sequence.W)
    assert loaded.alpha == sequence.alpha


CELLS = ["t", "u0", "v0", "date", "time", "1", "-1", "2,5", "1.000", "NaN", "1e400", "#", '"', "é"]
CELLS += ["1/2/24", "2024-01-01", "24:00", "(min)", "\0", " ", *",,;\t\n\n\n\r"]


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(
    st.sampled_from([b"", b"t,u0,v0\n", b"\xff\xfe", b"u0\n"]),
    st.lists(st.sampled_from(CELLS), max_size=20).map(lambda c: "".join(c).encode()) | st.binary(),
)
def test_any_bytes_give_values_or_our_error(tmp_path_factory, head, body):
    file = tmp_path_factory.getbasetemp() / "any.csv"
    file.write_bytes(head + body)
    readers = [
        lambda: Recording(file, "u0").sample(3),
        lambda: Recording(file, "u0", dt=1).sample(3),
        lambda: ncmes.exploration.load_sequence(file, alpha=(1, 0)).W,
    ]
    for reader in readers:
        with warnings.catch_warnings(action="ignore"):
            try:
                assert np.isfinite(reader()).all()
            except ValueError as error:
                assert "any.csv" in str(error)
