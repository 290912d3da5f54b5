"""Parquet, xlsx and MATLAB files give the rows that the same table gives as text."""

import sys

import numpy as np
import pytest
from scipy.io import savemat

from boosted_ukf_ros import InputError
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.samples import GYRO, TIME, TORQUE

pandas, h5py, openpyxl, _ = map(pytest.importorskip, ("pandas", "h5py", "openpyxl", "pyarrow"))

T = np.arange(40) / 8
RATES, TORQUES = np.random.default_rng(0).normal(size=(2, 40, 3))
TORQUES[1::2] = np.nan
COLUMNS = dict(
    zip(["t", "wx", "wy", "wz", "tx", "ty", "tz"], [T, *RATES.T, *TORQUES.T], strict=True)
)
FRAME = pandas.DataFrame(COLUMNS)
DATED = FRAME.drop(columns="t").set_index(pandas.to_datetime(1.7e9 + T, unit="s").rename(None))
VECTORS = {"time": T, "gyro": RATES, "torque": TORQUES}


def matlab_73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            file[name] = np.atleast_2d(np.transpose(values))
        file["elsewhere"] = h5py.ExternalLink("other.mat", "/t")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.0 MAT-file".ljust(124) + b"\0\2IM")  # as the first ones said


def workbook(path, **sheets):
    with path.open("wb") as file, pandas.ExcelWriter(file, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(
                writer, sheet_name=name, startrow=2, index=frame is DATED, index_label="time"
            )


WRITERS = {
    "parquet": FRAME.to_parquet,
    "parquet with dates": DATED.to_parquet,
    "parquet with lists": pandas.DataFrame({k: list(v) for k, v in VECTORS.items()}).to_parquet,
    "xlsx": lambda path: workbook(path, notes=pandas.DataFrame({"pilot": ["A"]}), run=FRAME),
    "xlsx with dates": lambda path: workbook(path, run=DATED),
    "matlab": lambda path: savemat(path, COLUMNS | {"rate": 8, "note": "a test"}, appendmat=False),
    "matlab struct": lambda path: savemat(path, {"log": VECTORS}, appendmat=False),
    "matlab 7.3": lambda path: matlab_73(path, COLUMNS),
    "matlab 7.3 struct": lambda path: matlab_73(path, {f"log/{k}": v for k, v in VECTORS.items()}),
}


def rows_of(path, **options):
    return np.concatenate([*open_recording(path, **options).blocks()])


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_is_known_by_its_content_and_keeps_its_numbers(kind, tmp_path):
    WRITERS[kind](tmp_path / "run.dat")
    rows = rows_of(tmp_path / "run.dat")
    np.testing.assert_allclose(rows[:, TIME], T, atol=1e-6)
    np.testing.assert_allclose(rows[:, GYRO], RATES, rtol=1e-14)
    np.testing.assert_allclose(rows[:, TORQUE], TORQUES, rtol=1e-14)


@pytest.mark.parametrize("kind", ["parquet", "xlsx", "matlab", "matlab 7.3"])
def test_a_file_that_is_cut_short_is_named(kind, tmp_path):
    WRITERS[kind](path := tmp_path / "run.xlsx")
    path.write_bytes(path.read_bytes()[:1500])
    with pytest.raises(InputError, match=r"cannot read .*run\.xlsx as a"):
        rows_of(path)


@pytest.mark.parametrize(
    ("kind", "library"),
    [("parquet", "pyarrow.parquet"), ("xlsx", "openpyxl"), ("matlab 7.3", "h5py")],
)
def test_a_missing_extra_is_named(kind, library, tmp_path, monkeypatch):
    WRITERS[kind](tmp_path / "run")
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=r"\[tables\]"):
        rows_of(tmp_path / "run")


def test_of_several_sheets_with_samples_none_is_guessed(tmp_path):
    workbook(path := tmp_path / "runs.xlsx", slow=FRAME, fast=FRAME * 2)
    with pytest.raises(InputError, match="slow, fast; choose with --sheet"):
        rows_of(path)
    with pytest.raises(InputError, match="no sheet 'quick'"):
        rows_of(path, sheet="quick")
    np.testing.assert_allclose(rows_of(path, sheet="fast")[:, GYRO], 2 * RATES)
