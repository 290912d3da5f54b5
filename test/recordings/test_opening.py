import numpy as np
import pytest

from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.recordings.tables import text
from boosted_ukf_ros.recordings.writing import write_recording
from boosted_ukf_ros.samples import ATTITUDE, GYRO, MOMENTUM, SIGNALS, TIME, TORQUE


@pytest.mark.parametrize("name", ["run.csv", "run"])
def test_what_is_written_reads_back_bit_for_bit(tmp_path, make_rows, read, samples, name):
    rows = make_rows(300)
    write_recording(tmp_path / name, np.split(rows, 3))
    found, warnings = read(tmp_path / name)
    assert samples(found) == samples(rows)
    assert np.isnan(found[:, MOMENTUM.stop :]).all()
    assert warnings == []


@pytest.mark.parametrize("name", ["run.csv", "run"])
@pytest.mark.parametrize("offset", [-1.5, 12])
def test_late_samples_and_clocks_apart_keep_their_order(tmp_path, make_rows, read, name, offset):
    rows = make_rows(600)
    rows[:, 4:8] = rows[:, 11:] = rows[1::2, GYRO] = rows[::2, TORQUE] = np.nan
    rows[1::2, TIME] += offset
    rows = rows[rows[:, TIME] >= 0]
    write_recording(tmp_path / name, [rows])
    np.testing.assert_allclose(read(tmp_path / name)[0], rows, atol=1e-9)


def test_the_truth_is_the_last_one_before_the_end(tmp_path, make_rows):
    later = [9, 0.1, 0.2, 0.3, 4, 1, 0, 5, 0, 6]
    write_recording(tmp_path / "run", [make_rows(300)], [(0, [3, 4, 5]), (2, later)])
    assert open_recording(tmp_path / "run").truth.tolist() == later
    assert open_recording(tmp_path / "run", end=1).truth.tolist() == [0, 0, 0, 0, 3, 0, 0, 4, 0, 5]


def test_a_file_for_each_signal_is_merged_by_time(tmp_path, make_rows, read, samples, monkeypatch):
    monkeypatch.setattr(text, "CHUNK_BYTES", 3000)
    rows, files = make_rows(300), {}
    for signal, part in SIGNALS.items():
        table = np.column_stack([rows[:, TIME], rows[:, part]])
        files[signal] = tmp_path / f"{signal}.txt"
        header = "time,w,x,y,z" if signal == "attitude" else "time,x,y,z"
        np.savetxt(files[signal], table, delimiter=",", header=header)
    found, _ = read(None, files=files, units={"wheels": "N m s"})
    assert samples(found) == samples(rows)
    assert (np.diff(found[:, TIME]) >= 0).all()


def test_a_signal_s_own_file_replaces_that_of_the_recording(tmp_path, make_rows, read, samples):
    write_recording(tmp_path / "run", [make_rows(20)])
    (tmp_path / "torque.csv").write_text("t,tx,ty,tz\n0.05,1,2,3\n")
    rows, _ = read(tmp_path / "run", files={"torque": tmp_path / "torque.csv"}, ignore=["wheels"])
    assert samples(rows)["torque"] == [[0.05, 1, 2, 3]]
    assert len(samples(rows)["gyro"]) == 20 and samples(rows)["wheels"] == []


def test_a_window_keeps_the_torque_that_is_being_held(tmp_path, make_rows, read, samples):
    rows = make_rows(300)
    rows[51:, TORQUE] = np.nan
    write_recording(tmp_path / "a.csv", [rows])
    found = samples(read(tmp_path / "a.csv", start=1, end=2)[0])
    assert found["gyro"] == samples(rows[100:201])["gyro"]
    assert found["torque"] == [[1, *rows[50, TORQUE]]]
    with pytest.raises(InputError, match="no sample from --start 9"):
        read(tmp_path / "a.csv", start=9)
    with pytest.raises(InputError, match="less than --end"):
        read(tmp_path / "a.csv", start=2, end=1)


def test_the_phone_s_export_is_read_unedited(data_dir, read):
    rows, warnings = read(data_dir / "phone" / "Raw Data.csv")
    assert rows[0, GYRO].tolist() == [-1.361911744e-1, 2.411512472e-2, -1.801915616e-1]
    assert rows[1, TIME] == pytest.approx(0.01002) and warnings == []


def test_innocube_s_three_files_are_read_unedited(data_dir, read):
    names = {"gyro": "Rates", "attitude": "Attitude quaternion", "wheels": "RW Speeds"}
    files = {signal: data_dir / "innocube" / f"{name}.csv" for signal, name in names.items()}
    wheels = {"wheels.inertias": [1.0], "wheels.axes": (-np.eye(3)).ravel().tolist()}
    rows, warnings = read(None, wheels, files=files)
    assert rows[0, GYRO] == pytest.approx(np.radians([-0.784, 0.919, -1.68]))
    assert rows[1, ATTITUDE].tolist() == [0.999, -0.0202, 0.0243, -0.0444]
    assert rows[:6, TIME].tolist() == [0, 0, 0, 2, 2, 2] and warnings == []
