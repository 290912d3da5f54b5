import gzip
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.recordings.source import ReadOptions
from boosted_ukf_ros.recordings.tables import table, text
from boosted_ukf_ros.recordings.tables.careful import CarefulReader
from boosted_ukf_ros.recordings.tables.header import find_header
from boosted_ukf_ros.recordings.tables.plain import read_plain
from boosted_ukf_ros.recordings.tables.plan import Plan
from boosted_ukf_ros.recordings.writing import write_recording
from boosted_ukf_ros.samples import ATTITUDE, GYRO, MOMENTUM, TIME, TORQUE

RATES = ["0.125,-1.5,2", "0.25,-1.25,3", "0.5,-1,4"]
EXPECTED = [[0, 0.125, -1.5, 2], [0.5, 0.25, -1.25, 3], [1, 0.5, -1, 4]]


def table_of(times=("0", "0.5", "1"), header="t,wx,wy,wz"):
    return "".join(f"{line}\n" for line in [header, *map(",".join, zip(times, RATES, strict=True))])


CLEAN = table_of()
LINES = CLEAN.splitlines()


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": ("Mesure d'été\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    **{f"separator {each!r}": CLEAN.replace(",", each) for each in (";", "\t", "|", "  ", ", ")},
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted commas": "\n".join('"' + x.replace(",", '","').replace(".", ",") + '"' for x in LINES),
    "upper case": CLEAN.upper(),
    "titles": "Flight 7, second try\nTime,12:30\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "comments": "# " + CLEAN.replace("\n", "\n# 1,2,3,4\n"),
    "repeated header": "\n".join([*LINES[:2], LINES[0], *LINES[2:]]),
    "column order": "\n".join(",".join(line.split(",")[::-1]) for line in LINES),
    "newest first": "\n".join([LINES[0], *LINES[:0:-1]]),
    "notes": "\n".join([LINES[0] + ",note", *(line + ',"a,\nb"' for line in LINES[1:])]),
    "typeset minus": CLEAN.replace("-", "−"),
    "brackets": CLEAN.replace("-1.5", "(1.5)"),
    "epoch": table_of(["1766004369.1", "1766004369.6", "1766004370.1"]),
    "epoch ms": table_of(["1766004369100", "1766004369600", "1766004370100"]),
    "epoch ns": table_of(["1766004369100000001", "1766004369600000001", "1766004370100000001"]),
    "ms": table_of(["500", '"1,000"', "1500"], "Time [ms],wx,wy,wz"),
    "ms in cells": table_of(["0 ms", "500 ms", "1 s"]),
    "units row": table_of(["0", "500", "1000"], "t,wx,wy,wz\nms,rad/s,rad/s,rad/s"),
    "iso": table_of(
        ["2025-12-31T23:59:59.5Z", "2026-01-01T01:00:00+01:00", "2026-01-01 0:00:00.5"]
    ),
    "us": table_of(["1/2/26 11:59:59.5 AM", "1/2/26 12:00:00 PM", "1/2/26 12:00:00.5 PM"]),
    "named": table_of(["31 Jan 2026 23:59:59.5", "1 Feb 2026 00:00:00", "1 Feb 2026 00:00:00.5"]),
    "midnight": table_of(["23:59:59.5", "00:00:00", "00:00:00.5"]),
    "date column": table_of(
        ["31.01.2026,23:59:59.5", "01.02.2026,00:00:00", "01.02.2026,00:00:00.5"],
        "Date,Time,wx,wy,wz",
    ),
    "phyphox": table_of(header='"Time (s)",' + ",".join(f'"Gyroscope {a} (rad/s)"' for a in "xyz")),
    "plotjuggler": table_of(header="__time," + ",".join(f"/a/angular_velocity/{a}" for a in "xyz")),
}


@pytest.mark.parametrize("name", SAME)
def test_a_table_as_people_save_it_gives_the_clean_result(saved, read, name):
    rows, warnings = read(saved(SAME[name]))
    assert rows[:, :4].tolist() == EXPECTED
    assert np.isnan(rows[:, 4:]).all()
    assert warnings == []


REFUSED = {
    "is empty": "",
    "no samples": LINES[0],
    "no header": "\n".join(LINES[1:]),
    "no time column": table_of(header="n,wx,wy,wz"),
    "but not wz": table_of(header="t,wx,wy,speed"),
    "wx twice": table_of(header="t,wx,wx,wz"),
    "which signal it holds": table_of(header="t,X,Y,Z"),
    "furlongs is not a known unit": table_of(header="t,wx (furlongs),wy,wz"),
    "line 3, column wy: the value 'oops'": CLEAN.replace("-1.25", "oops"),
    "known unit of rate": CLEAN.replace("-1.25", "3 kg"),
    "decimal commas need another separator": CLEAN.replace(".", ","),
    "--decimal": "t;wx;wy;wz\n0;1,234;2;3\n1;1,235;2;3\n",
    "steps by 10": "timestamp,qw,qx,qy,qz\n0,1,0,0,0\n10,1,0,0,0\n20,1,0,0,0\n",
    "day or month": table_of(["01/02/2026 23:59:59", "02/02/2026 00:00:00", "02/02/2026 00:00:01"]),
    "minutes and seconds": table_of(["10:01", "10:02", "10:03"]),
    "share one time": table_of(["0.5"] * 3),
    "column wz is empty": "t,wx,wy,wz\n0,1,2,\n1,1,2,\n2,1,2,\n",
    "second, different header": CLEAN + table_of(header="t,tx,ty,tz"),
    "swallowed rows": 't,wx,wy,wz,note\n0,1,2,3,"open\n1,1,2,3,\n2,1,2,3,\n',
    "scalar part": "t,q1,q2,q3,q4\n0,0,0,0,1\n",
    "time starts again": "t,wx,wy,wz,tx,ty,tz\n"
    + "".join(f"{t},{cells}\n" for cells in ("1,2,3,,,", ",,,1,2,3") for t in range(200)),
    "workbook": b"PK\3\4" + bytes(100),
    "neither a text table nor a bag": bytes(range(256)),
    "limit of 1 MiB": CLEAN + "1" * (2 << 20),
    "limit of 10000": "t," + "a," * 10001 + "\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_ambiguous_or_wrong_is_refused_by_its_cause(saved, read, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(REFUSED[cause]))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN + "1.5,0.1", "Line 5 of a.csv is cut short"),
        (CLEAN + "1.5,0.1,2,3e-", "Line 5 of a.csv is cut short"),
        (CLEAN + "Total,1,2,3\n", "Line 5 of a.csv is not a sample"),
        (CLEAN + "#N/A,1,2,3\n", "Line 5 of a.csv has no time"),
        ("\n".join(LINES[n] for n in (0, 2, 1, 3)), "sorted by time"),
    ],
)
def test_rows_left_out_or_moved_are_reported(saved, read, content, warning):
    rows, warnings = read(saved(content))
    assert rows[:, :4].tolist() == EXPECTED
    assert len(warnings) == 1 and warning in warnings[0]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("t,wx (deg/s),wy [°/s],wz_dps\n0,180,180,180\n", {}),
        ("t,wx,wy,wz\n0,180 °/s,30 rpm,0.5 rev/s\n".encode("cp1252"), {}),
        ("t,wx,wy,wz\n0,180,180,180\n", {"units": {"gyro": "deg s^-1"}}),
    ],
)
def test_units_are_converted(saved, read, content, options):
    assert read(saved(content), **options)[0][0, GYRO] == pytest.approx([math.pi] * 3)


def test_other_names_are_mapped(saved, read):
    path = saved(table_of(["0", "500", "1000"], "Tick,Roll rate,Pitch rate,Yaw rate"))
    columns = [("t", "tick"), ("wx", "Roll rate"), ("wy", "pitch_rate"), ("wz", "Yaw rate")]
    assert read(path, columns=columns, units={"time": "ms"})[0][:, :4].tolist() == EXPECTED
    with pytest.raises(InputError, match="tx=Torque: there is no such column"):
        read(saved(CLEAN), columns=[("tx", "Torque")])


def test_flags_settle_what_is_ambiguous(saved, read):
    assert read(saved(REFUSED["--decimal"]), decimal=",")[0][0, 1] == 1.234
    rows, _ = read(saved(REFUSED["day or month"]), time_format="%d/%m/%Y %H:%M:%S")
    assert rows[:, TIME].tolist() == [0, 1, 2]


def test_plotjuggler_topics_are_found_and_chosen(saved, read):
    names = ["__time", "/imu/data/header/stamp"]
    names += [f"/imu/{t}/angular_velocity/{a}" for t in ("data", "data_raw") for a in "xyz"]
    names += [f"/imu/data/orientation/{a}" for a in "xyzw"]
    names += [f"/torque/wrench/{field}/{a}" for field in ("force", "torque") for a in "xyz"]
    names += [f"/wheels/{joint}/{field}" for joint in "ab" for field in ("position", "velocity")]
    path = saved(",".join(names) + "\n" + ",".join(map(str, range(len(names)))) + "\n")
    with pytest.raises(InputError, match=r"data_raw/angular_velocity/x.*--gyro-topic"):
        read(path)
    topics = {"gyro": "/imu/data"}
    (row,), _ = read(path, topics=topics)
    assert row[GYRO].tolist() == [2, 3, 4] and row[TORQUE].tolist() == [15, 16, 17]
    assert np.isnan(row[ATTITUDE]).all()
    wheels = {"wheels.names": ["b", "a"], "wheels.axes": [1, 0, 0, 0, 0, 2], "wheels.inertias": [2]}
    (row,), _ = read(path, {"attitude.from_imu": True, **wheels}, topics=topics)
    assert row[ATTITUDE].tolist() == [11, 8, 9, 10] and row[MOMENTUM].tolist() == [42, 0, 38]


def test_wheel_speeds_need_the_rotor_inertia(saved, read):
    files = {"wheels": saved("Time,X,Y,Z\n0.5,60 rpm,0 rpm,-60 rpm\n")}
    with pytest.raises(InputError, match=r"wheels\.inertias"):
        read(None, files=files)
    rows, warnings = read(None, {"wheels.inertias": [0.5]}, files=files)
    assert rows[0, MOMENTUM] == pytest.approx([math.pi, 0, -math.pi])
    assert "wheels.axes" in warnings[0]
    files = {"wheels": saved("Time,X,Y,Z\n0.5,1 mNms,2 mNms,3 mNms\n")}
    assert read(None, files=files)[0][0, MOMENTUM] == pytest.approx([1e-3, 2e-3, 3e-3])


@pytest.mark.parametrize("order", ["forward", "backward", "shuffled"])
def test_chunk_boundaries_change_nothing(tmp_path, make_rows, read, monkeypatch, order):
    monkeypatch.setattr(text, "CHUNK_BYTES", 4099)
    monkeypatch.setattr(table, "_BLOCK_ROWS", 64)
    rows, path = make_rows(500), tmp_path / "a.csv"
    places = {"forward": slice(None), "backward": slice(None, None, -1)}
    write_recording(path, [rows[places.get(order, np.random.default_rng(0).permutation(500))]])
    lines = path.read_text().splitlines()
    lines[200] = lines[200].replace(",", ', "', 1).replace(",", '",', 2).replace('",', ",", 1)
    path.write_text("\r\n".join(lines), encoding="utf-16", newline="")
    np.testing.assert_array_equal(read(path)[0], rows)


def test_time_that_loops_is_left_for_the_estimator(tmp_path, make_rows, read):
    write_recording(tmp_path / "a.csv", [make_rows(150)] * 2)
    np.testing.assert_array_equal(read(tmp_path / "a.csv")[0], np.vstack([make_rows(150)] * 2))


def test_memory_does_not_grow_with_length(saved, read, monkeypatch):
    read(saved(CLEAN))
    monkeypatch.setattr(text, "CHUNK_BYTES", 1 << 14)
    peaks = []
    for count in (4000, 40000):
        path = saved("t,wx,wy,wz\n" + "".join(f"{n / 100},1,2,3\n" for n in range(count)))
        tracemalloc.start()
        assert sum(map(len, open_recording(path).blocks())) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


PLAN = Plan("a", find_header(CLEAN, "a", ReadOptions()), ["gyro"], [], {}, ReadOptions())


def test_the_compiled_reader_rounds_as_python_does():
    random = np.random.default_rng(2)
    numbers = random.normal(size=(4000, 3)) * 10.0 ** random.integers(-40, 15, size=(4000, 3))
    forms = ("{:.17g}", "{:.18e}", "{:.3E}")
    cells = [[form.format(x) for form, x in zip(forms, row, strict=True)] for row in numbers]
    _, values = read_plain("".join(f"0,{','.join(row)}\n" for row in cells).encode(), PLAN)
    assert values.tolist() == [[float(cell) for cell in row] for row in cells]
    assert read_plain(b"0,9007199254740993,0,0\n", PLAN) is None  # an exact tie


@given(st.lists(st.text("0123456789012345.-e+ na", max_size=6), min_size=1, max_size=40))
def test_whatever_the_compiled_reader_accepts_the_careful_one_reads_alike(cells):
    for cell in cells:
        for line in (f"{cell},1,2,3\n".encode(), f"1,{cell},2,{cell}\n".encode()):
            if (plain := read_plain(line, PLAN)) is not None:
                careful = CarefulReader(PLAN, []).read(line, 0)
                np.testing.assert_array_equal(plain[0], careful[0])
                np.testing.assert_array_equal(plain[1], careful[1])
