import numpy as np
import pytest

from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.samples import ATTITUDE, SIGNALS, TIME, full_rows


@pytest.fixture
def make_rows():
    """Random rows of all four signals at 100 Hz, with the attitude in every tenth."""

    def make(count):
        rows = full_rows(count)
        rows[:, 1:14] = np.random.default_rng(1).normal(size=(count, 13))
        rows[:, TIME] = np.arange(count) / 100
        rows[np.arange(count) % 10 > 0, ATTITUDE] = np.nan
        return rows

    return make


@pytest.fixture
def saved(tmp_path):
    def save(content, name="a.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.fixture
def read():
    """All the rows of a recording, and its warnings."""

    def read(*arguments, **options):
        recording = open_recording(*arguments, **options)
        return np.concatenate(list(recording.blocks())), recording.warnings

    return read


@pytest.fixture
def samples():
    """Each signal's times and values, whichever rows they share."""

    def samples(rows):
        return {
            name: np.column_stack([rows[:, TIME], rows[:, part]])[
                ~np.isnan(rows[:, part]).all(axis=1)
            ].tolist()
            for name, part in SIGNALS.items()
        }

    return samples
