"""Files in the shapes that loggers write give their values, or a question whose remedy works."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ncmes.signals import Recording

pytestmark = pytest.mark.filterwarnings("error")

VALUES = [1.5, 2.5, 4, 3]


@pytest.fixture
def load(tmp_path):
    def load(text, column="P", **options):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return Recording(tmp_path / "log.csv", column, **options)

    return load


def rows(header, *times, row="{},{}"):
    return "\n".join([header, *map(row.format, times, VALUES)]) + "\n"


def check(recording, step, values=VALUES[:3]):
    assert recording.duration == pytest.approx(step * len(values))
    assert_allclose(recording.sample(len(values), step), values)


@pytest.mark.parametrize(
    ("times", "step"),
    [
        ("04 02 2021 23:50|05 02 2021 00:00|05 02 2021 00:10", 600),
        ("Mon Jan  9 23:59:00 2023|Tue Jan 10 00:00:00 2023|Tue Jan 10 00:01:00 2023", 60),
        ("31. März 2023 23:00|1. April 2023 00:00|1. April 2023 01:00", 3600),
        ("23:59:00 31/01/2023|00:00:00 01/02/2023|00:01:00 01/02/2023", 60),
        ("03.01.2023 23:00 (UTC+1)|03.02.2023 00:00 (UTC+1)|03.02.2023 01:00 (UTC+1)", 3600),
        ("2022070123|2022070200|2022070201", 3600),
        ("2020010122:09|2020010123:09|2020010200:09", 3600),
        ("20230109235959.5|20230110000000.0|20230110000000.5", 0.5),
        ("02/28  23:00:00|02/28  24:00:00|03/01  01:00:00", 3600),
        ("10:00 - 10:15|10:15 - 10:30|10:30 - 10:45", 900),
        ("2022-05-01T10:00/2022-05-01T10:01|2022-05-01T10:01/2022-05-01T10:02", 60),
        ("-1.0000e-06|0.0000e+00|1.0000e-06", 1e-6),
        ("0.0D+00|5.0D-01|1.0D+00", 0.5),
        ("5 min|6 min|7 min", 60),
        ("05-Nov-23 01:30 AM CDT|05-Nov-23 01:45 AM CDT|05-Nov-23 01:00 AM CST", 900),
        ("2023-03-26 01:59+01|2023-03-26 03:00+02|2023-03-26 03:01+02", 60),
        ("1/13/23 11:30p|1/14/23 12:00a|1/14/23 12:30a", 1800),
        ("2023/1/9 上午 11:00|2023/1/9 下午 12:00|2023/1/9 下午 01:00", 3600),
    ],
)
def test_spellings_of_times(load, times, step):
    times = times.split("|")
    check(load(rows("Time,P", *times)), step, VALUES[: len(times)])


@pytest.mark.parametrize(
    ("header", "times", "step"),
    [
        ("Year,DOY,MST", "2021,140,958|2021,140,959|2021,140,1000", 60),
        ("YEAR,MO,DY,HR", "2020,1,1,22|2020,1,1,23|2020,1,2,0", 3600),
        ("# STN,YYYYMMDD,HH", "260,20220101,23|260,20220101,24|260,20220102,1", 3600),
        ("Date,Hour (PST)", "1/19/2023,2300|1/19/2023,2400|1/20/2023,0100", 3600),
        ("Date,Time", "19/03/2004,18.00.00|19/03/2004,19.00.00|19/03/2004,20.00.00", 3600),
        ("Date,Time", "19.03.2004,23:00|20.03.2004,00:00|,01:00", 3600),
        ("Time,ms", "10:00:00,0|10:00:00,500|10:00:01,0", 0.5),
        ("T,Timestamp", "20,2024-01-01 10:00|21,2024-01-01 10:01|25,2024-01-01 10:02", 60),
        ("", "2024-06-01 10:00|2024-06-01 11:00|2024-06-01 12:00", 3600),
    ],
)
def test_the_columns_of_the_time_are_found(load, header, times, step):
    check(load(rows(f"{header},P", *times.split("|"))), step)


@pytest.mark.parametrize(
    ("heading", "step"),
    [("Timems", 1e-3), ("hours_since_start", 3600), ("Minutes elapsed", 60), ("min,W\nTime", 60)],
)
def test_a_unit_is_found_anywhere_in_the_header(load, heading, step):
    check(load(rows(f"{heading},P", 0, 1, 2), time=0), step)


SEGMENT = "Samples\t2\nDelta_X\t0,5\n***End_of_Header***\nX_Value\tP\tComment\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Date;Time;P\n15.08.21;10:02;4\n15.08.21;10:01;2,5\n15.08.21;10:00;1,5", {}),
        ("#1\ndouble tab(3,2) # P\n0 1.5\n60 2.5\n120 4\n", {"column": 1, "time": 0}),
        ("PLACE,Oslo,59.9\n1999,?9,1.5\n1999,?9,2.5\n1999,?9,4", {"column": 2, "dt": 60}),
        ("Length,3,0,1.5\nSource,CH1,60,2.5\n,,120,4", {"column": 3, "time": 2}),
        (rows(",Inverter\n,P\n,Analog\nhh:mm,[W]", "10:00", "10:01", "10:02"), {}),
        (rows('"time","P, W (S/N: 12, LBL: roof)"', 0, 60, 120), {}),
        (rows("% Time (s)  P (W)", 0, 60, 120, row="{}  {}"), {}),
        (rows(" time | P\n------+---", 0, 60, 120, row=" {} | {}") + "\n3 rows selected.", {}),
        (SEGMENT + "0\t1,5\n60\t2,5\n\n" + SEGMENT + "120\t4,0\n", {"time": "X_Value"}),
        (rows("time,P", 0, 60, 120) + "\nP: power (W), at 2 m\n", {}),
        (rows("time,P", 0, 60, 120) + "\0" * 50, {}),
        (rows("time,P", 0, 60, 120, row="{},{} kW"), {}),
        (rows("time,P", 0, 60, 120, row="{},+ {}"), {}),
        ('"time","P"\n"1",0,1.5\n"2",60,2.5\n"3",120,4\n', {}),
        ("time,P\n0,1.5\n60,2.5\n60,2.5\n120,4\n", {}),
    ],
)
def test_layouts(load, text, options):
    check(load(text, **options), 60)


def test_two_rows_at_one_time_are_a_step(load):
    check(load("time,P\n0,0\n2,2\n2,10\n4,12\n5,13"), 1, [0, 1, 10, 11, 12, 13])


def test_switches_are_0_and_1(load):
    check(load("time,P\n0,on\n60,off\n120,ON"), 60, [1, 0, 1])


def test_a_last_row_that_was_cut_short_is_passed_over(load):
    with pytest.warns(UserWarning, match="line 5: 1 row.* passed over"):
        check(load(rows("time,P", "10:00:00", "10:01:00", "10:02:00") + "10:0"), 60)


def test_rows_that_fill_the_skipped_hour_are_passed_over(load):
    text = "time,P\n" + "".join(
        f"2023-03-26 {row}\n" for row in ["01:00,1.5", "01:30,2.5", "02:00,", "02:30,", "03:00,4"]
    )
    with pytest.warns(UserWarning, match="2 row.* passed over"):
        check(load(text, timezone="Europe/Berlin"), 1800)


STACKED = "time,{0},P\n0,{1},1.5\n{3},{2},20\n60,{1},2.5\n6{3},{2},21\n120,{1},4\n12{3},{2},22"


@pytest.mark.filterwarnings("ignore:.*filled by interpolation")
@pytest.mark.parametrize(
    ("text", "options", "step"),
    [
        (rows("time,P", "2023-03-26 01:30", "2023-03-26 01:45", "2023-03-26 03:00"), {}, 900),
        (rows("time,P", "03/12/2023 01:30", "03/12/2023 01:45", "03/12/2023 03:00"), {}, 900),
        (rows("time,P", "10/29/2023 01:00", "10/29/2023 02:00", "10/29/2023 02:00"), {}, 3600),
        (rows("time,P", "01/02/2024", "02/02/2024", "03/02/2024"), {}, 86400),
        (rows("time,P", 2301092350, 2301100000, 2301100010), {}, 600),
        (rows("time,P", 125959.5, "130000.0", 130000.5), {}, 0.5),
        (rows("time,P", 9.58, 9.59, "10.00"), {}, 60),
        (
            rows(
                "time,P",
                "2023-10-29 00:00",
                "2023-10-29 02:00",
                "2023-10-29 05:00",
                "2023-10-29 08:00",
            ),
            {},
            10800,
        ),
        (rows("time,P", "59:58", "59:59", "00:00"), {}, 1),
        (rows("Date,Hour,P", "2024-01-01,23", "2024-01-02,0", "2024-01-02,1"), {"time": 1}, 3600),
        (rows("Date,P", 2022364, 2022365, 2023001), {}, 86400),
        (rows("1,2,3,P", "2019,56,2358", "2019,56,2359", "2019,57,0"), {"time": [0, 1, 2]}, 60),
        (rows("Seconds elapsed,P", 0, 60, 120), {}, 60),
        (rows("time,P", 0, 60, 120) + "Total,8", {}, 60),
        (STACKED.format("entity_id", "a", "b", 0), {}, 60),
        (STACKED.format("source", "a", "b", 1), {}, 60),
        (STACKED.format("probe_no", 1, 2, 1), {}, 60),
        (STACKED.format("pump", 1, 2, 0), {"dt": 60}, 60),
    ],
)
def test_the_first_remedy_that_a_question_offers_works(load, text, options, step):
    with pytest.raises((ValueError, UserWarning)) as question:
        load(text, **options)
    offer = r"""(\w+) = (\{.*?\}|\[.*?\]|"[^"]*"|'[^']*')"""
    message = str(question.value).replace("timezone, such as", "timezone =")
    key, value = re.search(offer, message).groups()
    options = options | {key: ast.literal_eval(value)}
    assert_allclose(load(text, **options).sample(3, step), VALUES[:3])


@pytest.mark.parametrize(
    ("times", "key", "steps"),
    [
        ((5000, 6000, 7000), "time_unit", {"ms": 1, "s": 1000}),
        ((0.5, 0.5 + 1 / 1440, 0.5 + 2 / 1440), "time_unit", {"d": 60}),
        ((45364, 45364.25, 45364.5), "time_unit", {"d": 21600, "s": 0.25}),
        ((45364, 45365, 45366), "time_unit", {"d": 86400, "s": 1}),
        (("00:58", "00:59", "01:00"), "time_unit", {"s": 1, "h": 60}),
        (("24:58", "24:59", "25:00"), "time_unit", {"s": 1, "h": 60}),
        ((100, 200, 300), "date_format", {"%H%M": 3600}),
        ((100, 200, 300), "time_unit", {"s": 100}),
        ((1000, 1010, 1020), "date_format", {"%H%M": 600}),
        ((95700, 95800, 95900), "date_format", {"%H%M%S": 60}),
    ],
)
def test_times_that_are_as_likely_in_another_unit_are_pointed_out(load, times, key, steps):
    for value, step in steps.items():
        with pytest.warns(UserWarning, match=f'{key}.*"{value}"'):
            load(rows("time,P", *times))
        check(load(rows("time,P", *times), **{key: value}), step)


@pytest.mark.parametrize(
    ("header", "times", "step"),
    [
        ("time", (0, 100, 200), 100),
        ("t", (100, 200, 300), 100),
        ("time [s]", (1000, 1010, 1020), 10),
        ("time", range(1000, 1100, 10), 10),
        ("time", (60000, 60000.25, 60000.5), 0.25),
        ("time", ("00:00", "00:10", "00:20"), 600),
        ("time", ("10:58", "10:59", "11:00"), 60),
        ("clock", ("00:58", "00:59", "01:00"), 60),
        ("date,time", ("2024-03-13,00:58", "2024-03-13,00:59", "2024-03-13,01:00"), 60),
        ("time", [f"{k // 60:02}:{k % 60:02}" for k in range(1440)], 60),
    ],
)
def test_ordinary_times_that_look_like_those_get_no_question(load, header, times, step):
    text = f"{header},P\n" + "".join(f"{time},1\n" for time in times)
    assert load(text).duration == step * len(times)


@pytest.mark.parametrize("marker", [-999, 99, 6999, -200, 9.9e37, "unavailable"])
def test_a_likely_marker_is_pointed_out(load, marker):
    text = f"time,P\n0,1\n60,{marker}\n120,3\n"
    with pytest.raises((ValueError, UserWarning), match=re.escape(f"missing = [{marker!r}]")):
        load(text)
    with pytest.warns(UserWarning, match="1 gap"):
        check(load(text, missing=[marker]), 60, [1, 2, 3])


def test_a_marker_among_its_like_is_a_value(load):
    check(load("time,P\n0,998\n60,999\n120,997\n"), 60, [998, 999, 997])


def test_a_word_in_the_first_row_does_not_pass_for_a_unit(load):
    with pytest.raises(ValueError, match="line 2: 'Bad'"):
        load("tag,P\na,Bad\na,2\na,3\n", dt=60)


def test_a_header_of_numbers_is_pointed_out(load):
    text = rows("9425,7008", 1, 2, 3)
    with pytest.warns(UserWarning, match="may be a header"):
        load(text, 1, dt=60)
    check(load(text, "7008", dt=60), 60)


def test_a_series_under_two_spellings_is_pointed_out(load):
    text = rows("time,site,P", "0,north", "60,North", "120,north")
    with pytest.warns(UserWarning, match="line 3: the rows of 'North' are left out"):
        load(text, where={"site": "north"})
    check(load(text, where={"site": ["north", "North"]}), 60)


def test_a_long_gap_is_pointed_out(load):
    text = rows("time,P", 0, 60, 120, 7200)
    with pytest.warns(UserWarning, match="line 5.*max_gap = 7080"):
        load(text)
    assert load(text, max_gap=7080).sample(2, 3660)[1] == 3.5


@pytest.mark.parametrize("times", [(0, 60, 120, 600), (180, 120, 60, 0), (0, 60, 60, 120)])
def test_dt_against_the_times_is_pointed_out(load, times):
    with pytest.warns(UserWarning, match="Leave dt out"):
        load(rows("time,P", *times), dt=60)


@pytest.mark.parametrize(("first", "middle"), [(350, 0), (170, -180)])
def test_angles_take_the_short_way(load, first, middle):
    text = f"time,Wind direction\n0,{first}\n60,{middle + 10}"
    with pytest.warns(UserWarning, match="wrap = 360"):
        load(text, 1)
    assert_allclose(load(text, 1, wrap=360).sample(3, 30), [first, middle, middle + 10])


DATES = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %m %Y"]
DATES += ["%d-%b-%y", "%a %B %d %Y", "%d/%m/%y", "%m/%d/%y"]
CLOCKS = ["{} %H:%M:%S", "%H:%M:%S {}", "{} %I:%M:%S %p", "{} %H:%M:%S.%f", "{}|%H:%M:%S"]
CLOCKS += ["{} %H:%M:%S%z", "{} %H:%M:%S %Z"]


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(
    date=st.sampled_from(DATES),
    clock=st.sampled_from(CLOCKS),
    marks=st.sampled_from([",.", ";,", "\t.", "\t,", "|."]),
    title=st.sampled_from(["", "Logger 7, 2020-01-01\n\n"]),
    seed=st.integers(0, 2**32),
)
def test_a_series_in_any_spelling_reads_back_or_gets_a_question(
    tmp_path_factory, date, clock, marks, title, seed
):
    rng, (separator, decimal) = np.random.default_rng(seed), marks
    step, count = rng.choice([1, 60, 900, 3600, 86400]).item(), rng.integers(3, 60)
    start = rng.choice(["2023-03-25 23:00", "2023-10-28 23:00", "2024-02-28", "2021-01-01"])
    seconds = step * np.arange(count) + rng.choice([0, rng.integers(10**8)])
    times = pd.Timestamp(str(start), tz="UTC") + pd.to_timedelta(seconds, "s")
    values, style = rng.normal(20, 5, count).round(2), clock.format(date).replace("|", separator)
    lines = [
        f"{time}{separator}{str(value).replace('.', decimal)}"
        for time, value in zip(
            times.tz_convert("Europe/Berlin").strftime(style), values, strict=True
        )
    ]
    header = ["Date", "Time", "P"] if "|" in clock else ["Time", "P"]
    file = tmp_path_factory.getbasetemp() / "spelt.csv"
    file.write_text(title + "\n".join([separator.join(header), *lines[:: rng.choice([1, -1])]]))
    options = {"timezone": "Europe/Berlin"} if step > 3600 else {}
    answers = {"timezone": "Europe/Berlin", "date_format": "MDY" if date[1] == "m" else "DMY"}
    while True:
        with warnings.catch_warnings(action="error"):
            try:
                return check(Recording(file, "P", **options), step, values)
            except (ValueError, UserWarning) as question:
                asked = [key for key in answers if key in str(question) and key not in options]
                assert asked, question
                options[asked[0]] = answers[asked[0]]
