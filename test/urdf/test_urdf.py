"""The URDF reader against point masses and SciPy's rotations, and the writer against the reader."""

import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.physics.inertia import to_matrix
from boosted_ukf_ros.urdf import parse_urdf, read_urdf, with_inertial
from boosted_ukf_ros.urdf.balancing import balancing_inertial, main_link

ARM = """\
<?xml version="1.0"?>
<!-- Größe: <inertial> in a comment -->
<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <link name="tip">
    <inertial>
      <origin xyz="0.1 0 0.2" rpy="0.3 -0.4 0.5"/>
      <mass value="6"/>
      <inertia ixx="26" ixy="0" ixz="0" iyy="20" iyz="0" izz="10"/>
    </inertial>
  </link>
  <joint name="slide" type="prismatic">
    <parent link="upper"/><child link="tip"/><origin xyz="0 1 0"/><axis xyz="0 0 2"/>
  </joint>
  <link name="upper" note="a > b"/>
  <joint name="shoulder" type="continuous">
    <parent link="base"/><child link="upper"/><origin xyz="1 0 0" rpy="0.1 0.2 0.3"/>
    <axis xyz="0 1 0"/>
  </joint>
  <link name="base"><inertial><mass value="4"/></inertial></link>
  <link name="imu">
    <visual/>
  </link>
  <joint name="mount" type="fixed">
    <parent link="base"/><child link="imu"/><axis xyz="0 0 0"/><origin quat_xyzw="0 0 1 1"/>
  </joint>
  <transmission><joint name="shoulder"/></transmission>
</robot>
"""
INERTIA = [3.0, 0.1, -0.2, 4.0, 0.3, 5.0]


def test_the_total_is_that_of_the_same_point_masses():
    # Six unit masses, at 1, 2 and 3 m along the axes, have the tip's inertia.
    points = np.concatenate([np.diag([1.0, 2, 3]), -np.diag([1.0, 2, 3])])
    points = Rotation.from_euler("xyz", [0.3, -0.4, 0.5]).apply(points) + np.array([0.1, 1, 0.9])
    upper = Rotation.from_euler("xyz", [0.1, 0.2, 0.3]) * Rotation.from_rotvec([0, -1.1, 0])
    points = np.concatenate([upper.apply(points) + np.array([1, 0, 0]), np.zeros((4, 3))])
    arms = points - points.mean(axis=0)
    total = parse_urdf(ARM).total({"shoulder": -1.1, "slide": 0.7})
    assert total.mass == 10
    assert total.centre == pytest.approx(points.mean(axis=0))
    assert to_matrix(total.inertia) == pytest.approx((arms**2).sum() * np.eye(3) - arms.T @ arms)


def test_links_joints_and_poses():
    robot = parse_urdf(ARM)
    assert (robot.root, robot.links["upper"]) == ("base", None)
    assert robot.joint("slide").axis == pytest.approx([0, 0, 1])
    assert robot.pose("imu").rotation @ [1, 0, 0] == pytest.approx([0, 1, 0])
    assert robot.carried_by("upper") == ["upper", "tip"]
    assert robot.total(link="upper").mass == 6
    with pytest.raises(InputError, match=r"no link 'tpi'.*tip"):
        robot.pose("tpi")
    with pytest.raises(InputError, match="'mount' is fixed"):
        robot.total({"mount": 1.0})


def test_many_positions_at_once_and_a_mimic():
    mimic = '<mimic joint="shoulder" multiplier="2" offset="0.1"/>'
    robot = parse_urdf(ARM.replace('<axis xyz="0 0 2"/>', '<axis xyz="0 0 2"/>' + mimic))
    both = robot.total({"shoulder": np.array([0.0, 0.3])})
    one = parse_urdf(ARM).total({"shoulder": 0.3, "slide": 0.7})
    assert both.inertia[1] == pytest.approx(one.inertia)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<visual/>", "<xacro:box/>", "xacro file"),
        ('value="6"', 'value="${m}"', "xacro file"),
        ('value="6"', 'value="6,5"', "line 7: value of <mass> must be a finite number"),
        ('value="6"', 'value="nan"', "finite"),
        ('value="6"', 'value="-6"', "negative"),
        (' iyy="20"', "", "has no iyy"),
        ('<parent link="upper"/>', '<parent link="uper"/>', "unknown link 'uper'"),
        ('<parent link="base"/><child link="upper"/>', "", "has no <parent>"),
        ('"base"/><child link="upper"/>', '"tip"/><child link="upper"/>', "cycle"),
        ('<child link="imu"/>', '<child link="tip"/>', "cycle"),
        ('<axis xyz="0 0 2"/>', '<mimic joint="slide"/>', "cycle"),
        ('"0 0 1 1"', '"0 0 0 0"', "is zero"),
        ("<visual/>", "<!-- never closed", "well-formed"),
        ("<transmission>", '<link name="lost"/><transmission>', "no joint connects"),
        ('<link name="imu">', '<link name="tip">', "second link"),
        ("prismatic", "ball", "type 'ball'"),
        ("</robot>", "", "well-formed"),
        ("robot", "sdf", "<sdf>"),
        ("<robot ", '<!DOCTYPE robot [<!ENTITY m "6">]><robot ', "entities"),
        pytest.param("<visual/>", "<a>" * 200 + "</a>" * 200, "nested", id="deep"),
        pytest.param("<visual/>", " " * 8_000_000, "larger than 8 MB", id="large"),
    ],
)
def test_a_fault_is_named(old, new, cause):
    with pytest.raises(InputError, match=cause):
        parse_urdf(ARM.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("<visual/>", "<!-- ---- é ---><![CDATA[ <!-- ]]>", ""),
        ('name="arm"', 'name="R&D &amp; &c;"', ""),
        ('<axis xyz="0 0 2"/>', '<axis xyz="0 0 0"/>', "'slide' has the axis 0 0 0"),
        ('<axis xyz="0 0 2"/>', '<mimic joint="elbow"/>', "unknown joint 'elbow'"),
        ('<mass value="4"/>', "<origin/>", "'base' has no <mass>"),
        ('ixx="26"', 'ixx="31"', "'tip' has an inertia that no body can have"),
        ('ixx="26"', 'ixx="30.1"', ""),
        ('izz="10"', 'izz="-1"', "no body can have"),
    ],
)
def test_what_ros_accepts_is_read_and_edited(old, new, warning):
    source = ARM.replace(old, new)
    robot = parse_urdf(source)
    assert [warning in each for each in robot.warnings] == [True] * bool(warning)
    assert robot.name in ("arm", "R&D & &c;") and np.isfinite(robot.total().inertia).all()
    edited = with_inertial(source, "imu", INERTIA, mass=1)
    assert new in edited and list(parse_urdf(edited).links["imu"].inertia) == INERTIA


@pytest.mark.parametrize(("mass", "centre"), [(50, np.array([0.1, 0, 0.2])), (None, None)])
@pytest.mark.parametrize("body", ["base", "imu"])
def test_the_robot_as_a_whole_gets_the_estimate(body, mass, centre):
    robot, inertia = parse_urdf(ARM), 100 * np.array(INERTIA)
    link = main_link(robot, body)
    own = balancing_inertial(robot, link, body, inertia, mass, centre)
    written = parse_urdf(with_inertial(ARM, link, own.inertia, own.mass, own.centre))
    before, after = (each.total().seen_from(each.pose(body).inverse()) for each in (robot, written))
    assert link == "base" and after.inertia == pytest.approx(inertia)
    assert after.mass == pytest.approx(mass or before.mass)
    assert after.centre == pytest.approx(before.centre if centre is None else centre)


@pytest.mark.parametrize(("inertia", "mass"), [(INERTIA, 50), ([300, 0, 0, 400, 0, 500], 5)])
def test_other_links_that_exceed_the_estimate_are_refused(inertia, mass):
    with pytest.raises(InputError, match="other links have more"):
        balancing_inertial(parse_urdf(ARM), "base", "base", np.array(inertia), mass)


def test_a_missing_or_binary_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"a\.urdf: No such file"):
        read_urdf(tmp_path / "a.urdf")
    (tmp_path / "a.urdf").write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match="not the text of a URDF"):
        read_urdf(tmp_path / "a.urdf")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_only_the_inertial_changes(encoding, newline):
    source = ("\n" + ARM).replace("\n", newline).encode(encoding)
    edited = with_inertial(source, "tip", INERTIA)
    tip = parse_urdf(edited).links["tip"]
    assert (tip.mass, list(tip.centre), list(tip.inertia)) == (6, [0.1, 0, 0.2], INERTIA)
    block = re.compile(r"<inertial>\s+<.*?</inertial>", re.DOTALL)
    before, after = source.decode(encoding), edited.decode(encoding)
    assert block.sub("", after).encode(encoding) == block.sub("", before).encode(encoding)
    assert after.count(newline) == after.count("\n") == before.count("\n")


@pytest.mark.parametrize("link", ["upper", "imu", None])
def test_an_inertial_is_added_or_given_a_new_mass(link):
    edited = with_inertial(ARM, link, INERTIA, mass=2.5, centre=[1, 2, 3])
    written = parse_urdf(edited).links[link or "base"]
    assert (written.mass, list(written.centre), list(written.inertia)) == (2.5, [1, 2, 3], INERTIA)
    assert parse_urdf(edited).links["tip"].mass == 6


def test_a_mass_is_not_made_up():
    with pytest.raises(InputError, match="no mass to keep"):
        with_inertial(ARM, "imu", INERTIA)
