"""A result written into a URDF, an SDF and an MJCF, with MuJoCo as the judge of the whole."""

import difflib
import re
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from boosted_ukf_ros import InputError
from boosted_ukf_ros.cli.main import main
from boosted_ukf_ros.physics.inertia import to_matrix
from boosted_ukf_ros.urdf.models import ModelFile
from boosted_ukf_ros.urdf.motors import Motors

mujoco = pytest.importorskip("mujoco")

INERTIA, MASS, CENTRE = (
    np.array([9.0, 0.4, -0.3, 8.0, 0.2, 7.0]),
    30.0,
    np.array([0.1, -0.05, 0.02]),
)
# One vehicle three times. Its root is a mast, and the body that was measured hangs turned from it.
URDF = """<robot name="r">
  <link name="mast"><inertial><mass value="2"/>
    <inertia ixx="0.1" ixy="0" ixz="0" iyy="0.2" iyz="0" izz="0.25"/></inertial></link>
  <link name="base_link">
    <inertial><mass value="1"/><inertia ixx="1" ixy="0" ixz="0" iyy="1" iyz="0" izz="1"/></inertial>
  </link>
  <joint name="j" type="continuous"><parent link="mast"/><child link="base_link"/>
    <origin xyz="0.3 0 0.2" rpy="0 0.5 1"/></joint>
</robot>
"""
SDF = """<?xml version="1.0"?>
<sdf version="1.9">
  <model name="r">
    <pose>5 5 5 1 0 0</pose>
    <link name="mast">
      <pose degrees="true">1 0 0 0 0 90</pose>
      <inertial><mass>2</mass><inertia><ixx>0.1</ixx><iyy>0.2</iyy><izz>0.25</izz></inertia></inertial>
    </link>
    <frame name="hinge" attached_to="mast"><pose>0.3 0 0.2 <!-- m --> 0 0 0</pose></frame>
    <link name="base_link">
      <pose relative_to="hinge">0 0 0 0 0.5 1</pose>
      <inertial>
        <mass>1</mass>
        <fluid_added_mass><xx>3</xx></fluid_added_mass>
      </inertial>
    </link>
  </model>
</sdf>
"""
MJCF = """<mujoco>
  <compiler angle="radian" eulerseq="XYZ"/>
  <default><geom density="700"/></default>
  <worldbody>
    <body name="table"><geom size="1"/></body>
    <body name="mast" pos="0 0 3" euler="0.2 0 0">
      <freejoint/>
      <geom type="capsule" size="0.05" fromto="0 0 0 0.2 0.1 0.3"/>
      <body name="base_link" pos="0.3 0 0.2" euler="0 0.5 1">
        <joint/>
        <geom type="box" size="0.1 0.1 0.1"/>
        <body pos="0 0.3 0"><geom size="0.06"/></body>
      </body>
    </body>
  </worldbody>
</mujoco>
"""


@pytest.fixture
def written(tmp_path):
    def written(text, frame="base_link", motors=None, name="model.xml"):
        (tmp_path / name).write_text(text)
        model = ModelFile(tmp_path / name, frame)
        return model.with_result(INERTIA, MASS, CENTRE, motors=motors)[0].decode()

    return written


def assert_whole_is_the_result(text, frame):
    text = text.replace(
        '<robot name="r">', '<robot name="r"><mujoco><compiler fusestatic="false"/></mujoco>'
    )
    model = mujoco.MjModel.from_xml_string(text)
    data = mujoco.MjData(model)
    mujoco.mj_forward(model, data)
    root, body = model.body("mast").id, data.body(frame)
    axes, (xx, yy, zz, xy, xz, yz) = body.xmat.reshape(3, 3), data.crb[root][:6]
    whole = axes.T @ to_matrix(np.array([xx, xy, xz, yy, yz, zz])) @ axes
    assert model.body_subtreemass[root] == pytest.approx(MASS)
    np.testing.assert_allclose((data.subtree_com[root] - body.xpos) @ axes, CENTRE, atol=1e-9)
    np.testing.assert_allclose(whole, to_matrix(INERTIA), atol=1e-5)


def changed_lines(before, after):
    return [
        line for line in difflib.ndiff(before.splitlines(), after.splitlines()) if line[0] in "+-"
    ]


@pytest.mark.parametrize("frame", ["base_link", "mast"])
@pytest.mark.parametrize("text", [URDF, MJCF], ids=["urdf", "mjcf"])
def test_mujoco_finds_the_result_whichever_link_is_its_frame(text, frame, written):
    assert_whole_is_the_result(written(text, frame), frame)


def test_an_mjcf_changes_by_one_line_and_its_free_body_is_the_default(written):
    edited = written(MJCF, "unknown", name="model.mjcf")
    (line,) = changed_lines(MJCF, edited)
    assert line.startswith("+       <inertial pos=")
    assert_whole_is_the_result(edited, "mast")


def test_an_mjcf_that_ignored_inertials_heeds_the_result(written):
    assert_whole_is_the_result(
        written(MJCF.replace("angle=", "inertiafromgeom='true' angle=")), "base_link"
    )


def test_an_sdf_gets_what_the_same_vehicle_gets_as_a_urdf(written):
    edited = written(SDF)
    own = ElementTree.fromstring(edited).find("model/link[2]/inertial")
    urdf = ElementTree.fromstring(written(URDF)).find("link[2]/inertial")
    assert float(own.findtext("mass")) == float(urdf.find("mass").get("value"))
    centre = [*map(float, urdf.find("origin").get("xyz").split()), 0, 0, 0]
    assert [*map(float, own.findtext("pose").split())] == pytest.approx(centre)
    for name, value in urdf.find("inertia").items():
        assert float(own.findtext(f"inertia/{name}")) == pytest.approx(float(value))
    assert [line for line in changed_lines(SDF, edited) if line[0] == "-"] == [
        "-         <mass>1</mass>"
    ]


def sdf_link(name, pose):
    return f'<link name="{name}"><pose>{pose}</pose></link>'


ARM, HULL = sdf_link("arm", "0 0.3 0.2 0 0 1"), sdf_link("hull", "0 0 0 0 0 0")
AWAY = sdf_link("arm", "1 2 3 0.4 0.5 0.6")


@pytest.mark.parametrize(
    "model",
    [
        f'<model name="m">{ARM}</model>{HULL}',
        f'<model name="m" canonical_link="hull"><pose>1 2 3 1 2 3</pose>{ARM}{HULL}</model>',
        f'{HULL}<model name="m" placement_frame="arm"><pose>0 0.3 0.2 0 0 1</pose>{AWAY}</model>',
    ],
    ids=["own link first", "nested canonical link", "placement frame"],
)
def test_a_nested_sdf_gets_what_the_flat_one_gets(model, written):
    def numbers(text):
        edited = written(f'<sdf version="1.9"><model name="r">{text}</model></sdf>')
        own = ElementTree.fromstring(edited).find(".//link[@name='hull']/inertial")
        return [*map(float, " ".join(own.itertext()).split())]

    assert numbers(model) == pytest.approx(numbers(HULL + ARM))


def test_the_body_frame_may_be_a_frame_of_the_sdf(written):
    frame = '<frame name="base_link"><pose>1 0 0 3.141592653589793 0 0</pose></frame>'
    edited = written(f'<sdf version="1.9"><model name="r">{HULL}{frame}</model></sdf>')
    own = ElementTree.fromstring(edited).find(".//inertial")
    assert [*map(float, own.findtext("pose").split())][:3] == pytest.approx([1.1, 0.05, -0.02])
    assert float(own.findtext("inertia/ixy")) == pytest.approx(-INERTIA[1])


MOTORS = Motors(thrust_constant=6e-6, moment_constant=0.02, lag=0.03, drag=0.5)
PLUGIN = """<plugin name="m" filename="libgazebo_motor_model.so"><timeConstantUp>1</timeConstantUp>
<motorConstant> 1e-5 </motorConstant><momentConstant>0.06</momentConstant>
<maxRotVelocity>9</maxRotVelocity>
<rotorDragCoefficient>1</rotorDragCoefficient></plugin>"""


@pytest.mark.parametrize(
    "text",
    [
        SDF.replace("</model>", 4 * PLUGIN + "</model>"),
        URDF.replace("</robot>", 4 * f"<gazebo>{PLUGIN}</gazebo>" + "</robot>"),
    ],
    ids=["sdf", "urdf"],
)
def test_gazebo_s_plugins_get_the_motor_constants_that_are_known(text, written):
    plugins = [*ElementTree.fromstring(written(text, motors=MOTORS)).iter("plugin")]
    assert len(plugins) == 4
    hover = np.sqrt(MASS * 9.80665 / 4 / 6e-6)
    for plugin in plugins:
        values = [float(each.text) for each in plugin]
        assert values == pytest.approx([0.03, 6e-6, 0.02, 9, 0.5 / (4 * hover)])
    for constant, taken in ((8e-6, True), (9.0, False)):  # the second is for commands from 0 to 1
        edited = written(text, motors=Motors(constant, of_speeds=False))
        assert (edited != written(text)) == taken
    lag_only = written(text, motors=Motors(lag=0.03))
    assert lag_only == written(text).replace("Up>1<", "Up>0.03<")


def test_mujoco_s_rotors_get_their_twist_and_lag(written):
    text = MJCF.replace("<joint/>", '<joint name="j"/><site name="s"/>')
    text = text.replace("</default>", '<general dyntype="filter" dynprm="0.5"/></default>').replace(
        "</mujoco>",
        """<actuator><general site="s" gear="0 0 2 0 0 .2"/><general site="s" gear="0 0 1 0 0 -.1"/>
        <general site="s" gear="0 0 0 0 0 1"/><motor joint="j" gear="3"/></actuator></mujoco>""",
    )
    model = mujoco.MjModel.from_xml_string(written(text, motors=MOTORS))
    np.testing.assert_allclose(model.actuator_gear[:, 5], [0.04, -0.02, 1, 0])
    np.testing.assert_allclose(model.actuator_dynprm[:2, 0], 0.03)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (SDF.replace('to="hinge"', 'to="nowhere"'), "frame 'nowhere'"),
        (SDF.replace('to="mast"', 'to="base_link"'), "in itself"),
        (SDF.replace("<mass>2", "<mass>two"), "line 7: <mass>"),
        (SDF.replace("<inertial><", '<inertial auto="true"><'), "expand-auto-inertials"),
        (SDF.replace("<mass>2", "<mass>40"), "more mass"),
        (MJCF.replace("angle=", 'settotalmass="5" angle='), "settotalmass"),
        (MJCF.replace("capsule", "banana"), "MuJoCo refuses"),
        ("<svg/>", "nor an SDF or MJCF"),
    ],
    ids=range(8),
)
def test_a_model_that_cannot_take_the_result_is_refused(text, named, written):
    with pytest.raises(InputError, match=named):
        written(text)


def test_the_command_writes_an_mjcf_and_names_a_missing_extra(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.xml").write_text(MJCF)
    assert main(["simulate", "run.csv", "-pduration:=30", "-prate:=10"]) == 0
    command = ["estimate", "run.csv", "--model", "in.xml", "--write-model", "out.xml"]
    assert main([*command, "-pbody.mass:=200"]) == 0
    model = mujoco.MjModel.from_xml_path("out.xml")
    assert model.body("mast").subtreemass == pytest.approx(200)
    assert sorted(model.body("base_link").inertia) == pytest.approx([70, 80, 100], rel=0.02)
    monkeypatch.setitem(sys.modules, "mujoco", None)
    assert main(command) == 2 and re.search(r"\[mjcf\]", capsys.readouterr().err)


@pytest.mark.slow
def test_a_quadrotor_s_log_gives_its_motor_constants_in_gazebo_s_units(data_dir, tmp_path):
    (tmp_path / "in.sdf").write_text(
        f'<sdf><model name="q"><link name="body"/>{4 * PLUGIN}</model></sdf>'
    )
    folder, out = data_dir / "multirotors", tmp_path / "out.sdf"
    flags = ["--params-file", folder / "brushless.yaml", "-pbody.mass:=0.038"]
    flags += ["--model", tmp_path / "in.sdf", "--write-model", out]
    assert main(["estimate", *map(str, [folder / "brushless" / "flight17", *flags])]) == 0
    on_a_scale = 4.229e-10 * (30 / np.pi) ** 2
    written = ElementTree.parse(out).findtext("model/plugin/motorConstant")
    assert float(written) == pytest.approx(on_a_scale, rel=0.05)
