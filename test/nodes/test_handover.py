"""The parts of the nodes that need no process."""

import struct

import pytest

from boosted_ukf_ros.nodes.backlog import Backlog
from boosted_ukf_ros.nodes.copies import Copies
from boosted_ukf_ros.nodes.pacing import Pacing
from boosted_ukf_ros.recordings.messages import Connection

GYRO, TORQUE = Connection.of("gyro"), Connection.of("torque")


def stretch(start, end):
    return [(channel, t, b"") for t in range(start, end) for channel in (GYRO, TORQUE)]


def test_a_backlog_within_its_limit_loses_nothing():
    backlog = Backlog(20)
    backlog.put(stretch(0, 5))
    backlog.put(stretch(5, 10))
    assert backlog.take(0) == (False, stretch(0, 10))
    assert backlog.take(0) == (False, [])


def test_a_full_backlog_drops_one_stretch_of_every_input_but_the_held_torque():
    backlog = Backlog(20)
    for start in (0, 5, 10):
        backlog.put(stretch(start, start + 5))
        assert len(backlog) <= 20
    assert backlog.take(0) == (True, [(TORQUE, 9, b""), *stretch(10, 15)])
    assert backlog.dropped == 19
    assert backlog.take(0) == (False, [])


def test_pacing_plays_on_across_two_clocks_and_a_jump_back():
    pacing = Pacing()
    stamps = [("a", 100), ("b", 112), ("a", 101), ("b", 113), ("a", 105), ("a", 100), ("a", 102)]
    due = [pacing.advance(topic, seconds * 10**9) / 1e9 for topic, seconds in stamps]
    assert due == [0, 0, 1, 1, 5, 5, 7]


def test_receipts_follow_the_simulated_clock_between_its_ticks():
    pytest.importorskip("rclpy")
    from boosted_ukf_ros.nodes.intake import SimulatedReceipts

    def tick(wall, simulated):
        return Connection.of("clock", ""), wall, b"\0\1\0\0" + struct.pack("<iI", 0, simulated)

    messages = [(GYRO, 5, b""), tick(10, 1000), tick(20, 1100), (GYRO, 23, b"")]
    assert SimulatedReceipts().convert(messages) == [(GYRO, 0, b""), (GYRO, 1130, b"")]


def test_while_starting_a_backlog_keeps_more_until_it_is_first_emptied():
    backlog = Backlog(20, starting=True)
    for start in (0, 50):
        backlog.put(stretch(start, start + 50))
    assert backlog.take(0) == (False, stretch(0, 100))
    for start in (0, 50):
        backlog.put(stretch(start, start + 50))
    assert backlog.dropped == 99


@pytest.mark.parametrize("info", [{}, {"source_timestamp": 0, "publication_sequence_number": None}])
def test_copies_are_known_with_no_help_from_the_middleware(info):
    on, off, other = ((data, info) for data in (b"on", b"off", b"other"))
    copies = Copies(100)
    assert copies.merge([[on, off, on], [on]]) == [on, off, on]
    assert copies.merge([[], [off, on, other, other]]) == [other, other]
    assert copies.merge([[on], [on]]) == [on]
