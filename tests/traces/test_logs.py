"""Logs that name their signals, count their time and leave their gaps as other tools do."""

import numpy as np
import pytest

import myospec


@pytest.fixture
def read(write):
    def log(declarations, text, **options):
        spec = myospec.loads(f"{declarations}\ngoal g: always true")
        times, states = myospec.read_log(spec, write("log.csv", text), **options)
        return times.tolist(), *states.tolist()

    return log


@pytest.mark.parametrize(
    ("source", "value"),
    [
        ("p_peak", 2), ("q[1]", 4), ("der(p)", 5), ("pose.position.x", 6), ("/fdm/jsbsim/position/h-ft", 7),
        ("position/h-ft", 7), ("1", 8), ("Zone Air", 9), ("hypot(q[0], q[1]) + 1", 6),
        ("pose.position.x - position/h-ft / 7", 5), ("Zone Air - der(p)", 4),
    ],
)  # fmt: skip
def test_from_and_bind_take_any_name_or_an_expression(read, source, value):
    log = "t,p,p_peak,q[0],q[1],der(p),pose.position.x,/fdm/jsbsim/position/h-ft,1,Zone Air [C](Hourly)\n"
    log += "0,1,2,3,4,5,6,7,8,9\n"
    assert read(f'state p from "{source}"', log) == ([0], [value])
    assert read('state p from "t"', log, bind={"p": source}) == ([0], [value])


def test_a_source_that_the_log_lacks_is_not_replaced_by_a_likely_column(read):
    with pytest.raises(myospec.InputError, match="no column or expression `p_max`, for the state `p`"):
        read('state p from "p_max"', "time,p\n0,1\n")


def test_myospecs_own_trace_is_read_by_name_and_in_seconds(read):
    assert read('state x from "x / 2"', "time,x,u,stage\n1.7e12,4,0,0\n") == ([1.7e12], [4])


def test_an_angle_is_converted_by_the_unit_in_its_columns_name(read):
    assert read('state a angle from "roll_deg"', "time,roll_deg\n0,180\n") == ([0], [pytest.approx(np.pi)])


@pytest.mark.parametrize(
    ("name", "first", "step", "options"),
    [
        ("timestamp", 1_700_000_000, 2, {}),
        ("timestamp", 1_700_000_000_000, 2_000, {}),
        ("time", 1_700_000_000_000_000, 2_000_000, {}),
        ("%time", 1_700_000_000_000_000_000, 2_000_000_000, {}),
        ("time", 52_000_000, 2, {}),
        ("timestamp", 900, 2, {}),
        ("timestamp", 52_000_000, 2_000_000, {"time_unit": "us"}),
        ("tick", 0, 2_000, {"time": "tick", "time_unit": "ms"}),
    ],
)
def test_the_time_is_read_in_its_real_unit(read, name, first, step, options):
    times, _ = read("state x", f"{name},x\n{first},1\n{first + step},1\n", **options)
    assert times[1] - times[0] == pytest.approx(2)


def test_an_empty_cell_holds_the_last_value_once_every_signal_has_one(read):
    log = "time,x,armed,other\n0,1,,\n1,,TRUE,\n2,,,7\n3,2,,\n4,,false,\n5,,,7\n"
    assert read("state x, armed", log) == ([1, 3, 4, 5], [1, 2, 2, 2], [1, 1, 0, 0])


@pytest.mark.parametrize(
    ("formula", "verdict", "robustness"),
    [
        ("always v > -3", "violated", -1),
        ("always[0.5, 1] v > 0", "satisfied", 1),
        ("eventually[0, 0.5] v > 2", "satisfied", 1),
        ("always abs(v') < 9", "holding", 1),
    ],
)
def test_of_rows_that_share_a_time_the_last_holds_and_the_others_are_instants(write, formula, verdict, robustness):
    log = write("log.csv", "time,v\n0,0\n0.5,-4\n0.5,3\n1,1\n1,1\n")
    goal = myospec.check(myospec.loads(f"state v\ngoal g: {formula}"), log)["g"]
    assert (goal.verdict, goal.robustness) == (verdict, robustness)


def test_check_binds_names_the_time_and_gives_the_specs_warnings(cli, write):
    write("spec.myo", "state m\ngoal bare: m > 0\ngoal soon: eventually[0, 1] m > 2")
    write("log.csv", "tick,motor[0],motor[1]\n0,9,1\n500,9,3\n")
    done = cli("check", "spec.myo", "log.csv", "--bind", "m=motor[1]", "--time", "tick", "--time-unit", "ms", "--json")
    assert done.json["goals"]["soon"]["time"] == 0.5
    assert "`bare` is judged at the first sample only" in done.err


def test_a_dataframe_is_read_as_its_file_would_be(library):
    pandas, spec = library("pandas"), myospec.loads('state x from "pose.x"\ngoal g: eventually[0, 3] x > 2')
    values, elapsed = {"pose.x": [1, np.nan, 3]}, pandas.to_timedelta([0, 1, 2.5], "s")
    dates = pandas.Timestamp("2024-03-15", tz="UTC") + elapsed
    frames = [pandas.DataFrame(values, index) for index in (elapsed, dates, pandas.Index([0, 1, 2.5], name="t"))]
    frames.append(pandas.DataFrame({"time_ms": [0, 1000, 2500], **values}))
    assert [myospec.check(spec, frame)["g"].time for frame in frames] == [2.5] * 4
    assert myospec.check(spec, dates, {"x": [1, 1, 3]})["g"].time == 2.5
    assert myospec.check(spec, [1.7e12, 1.7e12 + 4], {"x": [1, 3]})["g"].verdict == "violated"  # arrays are in seconds
