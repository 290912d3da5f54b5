"""The subscriptions, over real DDS but in this process, so that the test decides when they poll."""

from nodes.harness import INPUT_TYPES

from boosted_ukf_ros.nodes.backlog import Backlog
from boosted_ukf_ros.nodes.intake import Intake
from boosted_ukf_ros.nodes.qos import QosOverrides
from boosted_ukf_ros.nodes.topics import QUEUE_DEPTH, Receipts, keep_order
from boosted_ukf_ros.parameters.definition import resolve
from boosted_ukf_ros.parameters.vehicle import VEHICLE_PARAMETERS
from boosted_ukf_ros.recordings.messages.definitions import Definitions


def test_messages_that_were_sent_again_keep_their_place():
    assert keep_order([10, 50, 51, 20, 30, 60]) == [10, 20, 20, 20, 30, 60]


def test_the_time_of_sending_dates_messages_where_that_of_receipt_cannot():
    def infos(*pairs):
        return [{"source_timestamp": sent, "received_timestamp": came} for sent, came in pairs]

    receipts = Receipts()
    assert receipts.date(infos((10, 1010), (20, 1021)), stalled=False) == [1010, 1021]
    assert receipts.date(infos((30, 9000), (40, 9001)), stalled=True) == [1031, 1041]
    first, second = Receipts().date(infos((10, 0), (25, 0)), stalled=False)
    assert second - first == 15
    assert Receipts().date([{}], stalled=False)[0] >= second


def test_a_full_queue_cuts_every_input_at_the_same_instant(probe):
    backlog = Backlog(100_000)
    values = {**resolve(VEHICLE_PARAMETERS), "use_sim_time": False}
    intake = Intake(probe.node, values, QosOverrides(probe.node, {}), backlog, Definitions())
    publishers = probe.publishers()
    intake.stop()  # each run is now one poll

    def send(count):
        for number in range(count):
            publishers["imu/data"].publish(INPUT_TYPES["gyro"]())
            if number % 100 == 50:
                publishers["attitude"].publish(INPUT_TYPES["attitude"]())
        probe.idle(0.2)
        intake.run()
        intake.topics["gyro"].survey()
        gap, messages = backlog.take(0)
        return gap, [channel.signal for channel, _, _ in messages]

    intake.topics["gyro"].survey()
    assert send(100) == (False, ["gyro"] * 51 + ["attitude"] + ["gyro"] * 49)
    gap, signals = send(QUEUE_DEPTH + 1000)
    assert gap
    assert (signals.count("gyro"), signals.count("attitude")) == (QUEUE_DEPTH, QUEUE_DEPTH // 100)
    assert (intake.topics["gyro"].lost, backlog.dropped) == (1000, 10)
