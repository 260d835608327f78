import numpy as np
import pytest

import myospec
from myospec.api.spec import checked
from myospec.traces.reader import read_trace

SPEC = checked(myospec.loads("state h, v\ngoal g: always h > v"))
CLEAN = "time,h,v\n0,1200.5,-1\n0.5,3,0.25\n61,4,1e-3\n"


def with_times(*cells):
    return "time,h,v\n" + "".join(
        f"{cell},{row.split(',', 1)[1]}\n" for cell, row in zip(cells, CLEAN.splitlines()[1:], strict=True)
    )


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "   ").replace("time", "% time"),
        CLEAN.replace("time,h,v", "Time (s), H [ft], V [ft/s]"),
        CLEAN.replace("time,h,v", "t,h,v\ns,ft,ft/s"),
        ("Höhe über Grund, run 3\n\n" + CLEAN.replace("\n0.5", "\n\n,,\n0.5")).encode("cp1252"),
        'note,v,t,h,\n"a, b",−1,0,"1,200.5",\n,0.25,0.5,3,\nx,0.001,61,4,\n',
        with_times(0, 500, 61000).replace("time", "time [ms]"),
        with_times("2024-12-31T23:59:30Z", "2024-12-31T23:59:30.5Z", "2025-01-01T01:00:31+01:00"),
        with_times("31/12/2024 11:59:30 PM", "31/12/2024 11:59:30.500 PM", "01/01/2025 12:00:31 AM"),
        f"```csv\n{CLEAN}```\n",
        CLEAN.replace("0.25", "０．２５"),
        CLEAN.replace("time,h,v", "t,h,v\n-,ft,-"),
        CLEAN + "#End of log\n",
        "date,time,h,v\n2024-12-31,23:59:30,1200.5,-1\n2024-12-31,23:59:30.5,3,0.25\n2025-01-01,00:00:31,4,0.001\n",
        *(CLEAN.replace("time", name) for name in ("__time", "Time_s", "X_Value", "sim_time", "T (s)", "Time/s")),
        *(with_times(0, 500, 61000).replace("time", name) for name in ("Time (milliseconds)", "TimeMS", "millis")),
        with_times("0 sec", "0.5 sec", "61 sec"),
        with_times(" 01/01  23:59:00", " 01/01  23:59:00.5", " 01/02  00:00:01").replace("time", "Date/Time"),
        "T,t [°C],v,time_s,h\n9,8,-1,0,1200.5\n9,8,0.25,0.5,3\n9,8,0.001,61,4\n",
        "time,H,h,h[0],der(v),v\n0,9,1200.5,9,9,-1\n0.5,9,3,9,9,0.25\n61,9,4,9,9,0.001\n",
        'time,"h\n(ft)",v,note\n0,1200.5,-1,"two\n# lines"\n0.5,3,0.25,\n61,4,0.001,\n',
        "setting = 1\n" * 3000 + CLEAN,
        "tag,value,time\nh,1200.5,0\nh,3,0.5\nh,4,61\nmode,eco,3\nv,-1,0\nv,0.25,0.5\nv,0.001,61\n",
        "time,h,v\n0,1200.5,\n0,,-1\n0.2,,\n0.5,3,0.25\n61,4,0.001\n",
        with_times("10:00:00", "10:00:00.5", "10:01:01"),
    ],
)
def test_a_trace_reads_the_same_however_it_was_saved(write, saved):
    times, states = read_trace(write("t.csv", saved), SPEC)
    assert (times.tolist(), states.tolist()) == ([0, 0.5, 61], [[1200.5, 3, 4], [-1, 0.25, 0.001]])


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        ("t,h,v\n0,,1\n1,,2\n", "`h` is empty in every row"),
        (CLEAN.replace("0.5,", ","), "row 3: `time` is empty"),
        (with_times(52_000_000, 52_500_000, 53_000_000).replace("time", "timestamp"), "give --time-unit"),
        (CLEAN.replace("time", "T"), "no column `time`"),
        (CLEAN.replace("h,", "h[0],"), "no column for the state `h`"),
        (CLEAN.replace("h,", "h/top-ft,"), "no column for the state `h`"),
        (with_times("0 s", "5 ms", "1 s"), "row 3: .* not in `s`"),
        (CLEAN.replace("0.25", "NaN"), "row 3: `v` is `NaN`"),
        (CLEAN.replace("0.25", "#N/A"), "row 3: `v` is `#N/A`"),
        (CLEAN.replace("61", "####"), "row 4: `time` is `####`"),
        ("t h v w\n0 1 2 3\n1 2 3\n", "row 3: it has 3 cells"),
        (CLEAN.replace("61", "0.25"), "row 4: time runs backwards"),
        (CLEAN.replace("0.25", "0,25"), "row 3: it has 4 cells"),
        (CLEAN.replace(",3,", ',"3,'), "row 3: a quoted cell"),
        (CLEAN.replace("h,v", "h,vv"), "row 1: there is no column for the state `v`"),
        (CLEAN.replace("time", "time [ticks]"), "unit `ticks`"),
        ("t;h;v\n0;1,234;1\n", "row 2: `h` is `1,234`, which may be a decimal or thousands"),
        ("t;h;v\n0;1,5;2.5\n", "row 2: `v` is `2.5`, but other numbers"),
        ("t,h,h,v\n0,1,2,3\n", "more than one column"),
        (
            with_times("01/02/2024 10:00:00", "01/03/2024 10:00:00", "01/04/2024 10:00:00"),
            "row 3: .* cannot be told apart",
        ),
        ("time,h,v\n", "no rows"),
        ("", "is empty"),
        (b"PK\x03\x04\x00\x00\x08\xff" * 9, "not a text file"),
    ],
)
def test_a_doubtful_trace_is_refused_with_its_row(write, saved, message):
    with pytest.raises(myospec.InputError, match=message):
        read_trace(write("t.csv", saved), SPEC)


def test_an_angles_unit_is_converted_or_refused(write):
    spec = myospec.loads("state a angle\ngoal g: always a < 1")
    for unit, value in (("deg.", 28.64789), ("mrad", 500), ("rad", 0.5)):
        assert read_trace(write("t.csv", f"t,a [{unit}]\n0,{value}"), checked(spec))[1] == pytest.approx(0.5)
    with pytest.raises(myospec.InputError, match="the unit `gon`"):
        read_trace(write("t.csv", "t,a [gon]\n0,1"), checked(spec))


def test_states_named_like_a_traces_own_columns_come_back(tmp_path):
    spec = myospec.loads("state time, stage, T, t\ninput u in [-1, 1]\ngoal g: always t < 9\nset duration = 0.1")
    result = myospec.simulate(spec, lambda t, x, u: [2, 3, 4, 5])
    result.save(tmp_path / "t.csv")
    times, states = read_trace(tmp_path / "t.csv", checked(spec))
    assert (times.tolist(), states.tolist()) == (result.time.tolist(), result.states.tolist())


@pytest.mark.parametrize("worth_pandas", [0, 1e9])
def test_a_long_plain_log_reads_as_it_does_with_a_comment_and_its_faults_keep_their_rows(
    write, monkeypatch, worth_pandas
):
    monkeypatch.setattr("myospec.traces.csv_plain._WORTH_PANDAS", worth_pandas)
    rows = [f"{k * 10},{np.sin(k)!s},{k % 7}" for k in range(2000)]
    plain, commented = (
        read_trace(write("t.csv", "\r\n".join([*above, "time [ms],h,v", *rows])), SPEC) for above in ([], ["# note"])
    )
    assert all(np.array_equal(*pair) for pair in zip(plain, commented, strict=True))
    faults = {
        "5,1,1": "row 1002: time runs",
        "9995,nan,1": "row 1002: `h`",
        "9995,1,2,3": "4 cells",
        "9995,1\x002,1": "t.csv",
    }
    for row, message in faults.items():
        with pytest.raises(myospec.InputError, match=message):
            read_trace(write("t.csv", "\n".join(["time,h,v", *rows[:1000], row, *rows[1000:]])), SPEC)
