"""A design file, the vehicles that are drawn from it, and the density that is learned of them."""

import csv
import importlib.util
import shutil

import numpy as np
import pytest
from designs import CONFIG, DESIGN_FILE, FLIGHT, STOWED
from scipy.spatial.transform import Rotation
from scipy.special import ndtri
from tumbles import tumble

from boosted_ukf_ros import Estimator, InputError
from boosted_ukf_ros.cli.main import main
from boosted_ukf_ros.estimation.belief.likelihood import Likelihood, decisive
from boosted_ukf_ros.evaluation.study.free_flyer import free_flyer
from boosted_ukf_ros.model.coordinates import point_of
from boosted_ukf_ros.parameters.definition import resolve
from boosted_ukf_ros.parameters.parameter_file import MAX_BYTES, read_parameter_file
from boosted_ukf_ros.physics.inertia import to_matrix
from boosted_ukf_ros.prior.density import learn_density
from boosted_ukf_ros.prior.design_file import read_design_file
from boosted_ukf_ros.prior.parameters import TRAINER_PARAMETERS
from boosted_ukf_ros.prior.reporting import silent
from boosted_ukf_ros.prior.training import train_prior
from boosted_ukf_ros.urdf import read_urdf

BRICK = """<link name="{}"><inertial><origin rpy="{}"/><mass value="2"/>
<inertia ixx="3" ixy="0" ixz="0" iyy="4" iyz="0" izz="5"/></inertial></link>"""
MOUNT = """<joint name="to_{1}" type="fixed"><parent link="{0}"/><child link="{1}"/>
<origin xyz="{2}"/></joint>"""


def design(folder, text, urdf=None):
    shutil.copy(CONFIG / "design.urdf", folder / "v.urdf")
    if urdf:
        (folder / "v.urdf").write_text(f"<robot>{urdf}</robot>")
    (folder / "d.yaml").write_text(f"urdf: v.urdf\n{text}")
    return folder / "d.yaml"


def learned(blueprint, **settings):
    values = resolve(TRAINER_PARAMETERS, {"weights": "uniform", "wfm.samples": 2048} | settings)
    drawn = blueprint.draw(values["candidates"], np.random.default_rng(0), evenly=True)
    return learn_density(blueprint, drawn, values, silent)[0]


def scored(blueprint, mixture):
    """Given each new vehicle's shape: the RMS error of size, its mean z², and two shares."""
    rng, found = np.random.default_rng(1), []
    drawn, information = blueprint.draw(200, rng), np.diag([0, *[2e-4**-2] * 5])
    for elements, chosen in zip(drawn.elements, blueprint.chosen(drawn.picks), strict=True):
        point = point_of(elements, 6)
        posterior, chi_square = mixture.given(
            Likelihood(point + 2e-4 * rng.normal(size=6), information, np.zeros(6))
        )
        mean, covariance = posterior.gaussian()
        named = ((posterior.weights @ posterior.odds)[chosen > 0] > 0.5).all()
        square = (mean[0] - point[0]) ** 2
        found.append((square, square / covariance[0, 0], named, decisive(chi_square, 6)))
    square, *rest = np.mean(found, axis=0)
    return square**0.5, *rest


def test_what_is_not_listed_is_as_the_urdf_has_it(tmp_path):
    blueprint = read_design_file(design(tmp_path, "joints: {boom: {positions: {out: 1.2}}}"))
    drawn = blueprint.draw(2, np.random.default_rng(0))
    whole = read_urdf(CONFIG / "design.urdf").total({"boom": 1.2})
    assert drawn.elements[1] == pytest.approx(whole.inertia)
    assert drawn.properties[1] == pytest.approx([whole.mass, *whole.centre])


def test_a_link_varies_in_the_axes_of_its_inertial(tmp_path):
    text = "links: {a: {mass_sigma: 0.1, inertia_sigma: 0.02, product_sigma: 0.01, %s}}"
    path = design(tmp_path, text % "position_sigma: 0.3", BRICK.format("a", "0.4 0.5 0.6"))
    drawn = read_design_file(path).draw(20_000, np.random.default_rng(0))
    axes, mass = Rotation.from_euler("xyz", [0.4, 0.5, 0.6]).as_matrix(), drawn.properties[:, 0]
    own = axes.T @ to_matrix(drawn.elements * 2 / mass[:, None]) @ axes
    assert own.mean(axis=0) == pytest.approx(np.diag([3, 4, 5]), abs=0.003)
    sigmas = 0.01 * np.sqrt(np.outer([3, 4, 5], [3, 4, 5])) * (1 + np.eye(3))
    assert own.std(axis=0) == pytest.approx(sigmas, rel=0.02)
    assert drawn.properties.std(axis=0) == pytest.approx([0.2, 0.2, 0.3, 0.3, 0.3], rel=0.02)


def test_an_absent_link_takes_what_it_carries_and_rare_choices_keep_their_odds(tmp_path):
    urdf = BRICK.format("a", "0 0 0") + BRICK.format("b", "0 0 0") + '<link name="c"/>'
    urdf += MOUNT.format("a", "b", "1 0 0") + MOUNT.format("b", "c", "0 1 0")
    text = "links: {b: {present: 0.99}, c: {present: 0.5, mass_range: [1, 3]}}"
    blueprint = read_design_file(design(tmp_path, text, urdf))
    drawn = blueprint.draw(20_000, np.random.default_rng(0), evenly=True)
    chosen = blueprint.chosen(drawn.picks)
    assert chosen[:, 1].mean() > 0.05
    assert np.average(chosen, 0, drawn.weights) == pytest.approx([0.99, 0.01, 0.495, 0.505], 0.05)
    assert set(drawn.properties[chosen[:, 1] > 0, 1]) == {2}
    carried = drawn.properties[chosen[:, 2] > 0, 0]
    assert np.quantile(carried, [0, 0.25, 1]) == pytest.approx([1, 1.5, 3], abs=0.03)


def test_the_shipped_flight_is_of_the_shipped_design():
    blueprint = read_design_file(DESIGN_FILE)
    latents = 0 * blueprint.draw(2, np.random.default_rng(0)).latents
    latents[:, sum(blueprint.doubts["base_link"].latents)] = ndtri(30 / 45)
    built = blueprint.build(latents, np.array([[2, 0, 0], [0, 0, 0]]))
    assert built.properties[:, 1] == pytest.approx(30)
    assert built.elements == pytest.approx(np.array([STOWED, FLIGHT["change.inertia"]]), abs=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "nothing in it is uncertain"),
        ("format_version: 2", "reads version 1"),
        ("link: {}", "unknown key 'link'; did you mean links"),
        ("links: [fuel]", "links must hold"),
        ("links: {fule: {mass_sigma: 0.1}}", "no link 'fule'.*: fuel"),
        ("links: {fuel: {mas_sigma: 0.1}}", "links.fuel has the unknown key"),
        ("links: {fuel: {mass_sigma: 5%}}", "links.fuel.mass_sigma must be a finite number"),
        ("links: {fuel: {mass_sigma: null}}", "has no value"),
        ("links: {fuel: {mass_range: 5}}", "a list of 2"),
        ("links: {fuel: {mass_range: [5, 1]}}", "the least mass, then"),
        ("links: {fuel: {present: 50}}", "at most 1"),
        ("links: {base_link: {present: 0.5}}", "cannot be absent"),
        ("joints: {fuel: {positions: {a: 0}}}", "no joint 'fuel'"),
        ("joints: {tank_mount: {positions: {a: 0}}}", "is fixed"),
        ("joints: {wing: {odds: [1]}}", "needs positions"),
        ("joints: {wing: {positions: {a: up}}}", "positions.a must be a finite number"),
        ("joints: {wing: {positions: {a: 0, b: 1}, odds: [1]}}", "must be 2 numbers"),
    ],
)
def test_a_fault_in_the_design_file_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"d.yaml: .*{cause}"):
        read_design_file(design(tmp_path, text))


def test_degrees_are_warned_of_and_an_impossible_vehicle_is_refused(tmp_path):
    text = "joints: {wing: {positions: {a: 1.571, b: 90}}}"
    (warning,) = read_design_file(design(tmp_path, text)).warnings
    assert "Position b of joint wing, 90, is beyond" in warning
    urdf = BRICK.format("a", "0 0 0").replace('"5"', '"9"')
    blueprint = read_design_file(design(tmp_path, "links: {a: {mass_sigma: 0.1}}", urdf))
    with pytest.raises(InputError, match="almost no vehicle"):
        blueprint.draw(10, np.random.default_rng(0))


def test_the_mixture_tells_the_size_far_better_than_one_gaussian():
    blueprint = free_flyer()
    size, nees, named, conflicts = scored(blueprint, learned(blueprint, candidates=20_000))
    assert size < 0.013 and 0.7 < nees < 1.3 and named > 0.98 and conflicts == 0
    one = learned(blueprint, candidates=20_000, **{"design.density": "gaussian"})
    assert len(one.weights) == 1 and scored(blueprint, one)[0] > 2 * size


@pytest.mark.parametrize("density", ["mixture", "flow"])
def test_few_candidates_leave_the_density_honest(density):
    if density == "flow":
        pytest.importorskip("torch")
    blueprint, settings = free_flyer(), {"design.density": density, "wfm.epochs": 40}
    size, nees, named, conflicts = scored(blueprint, learned(blueprint, candidates=400, **settings))
    assert size < 0.018 and nees < 1.5 and named > 0.9 and conflicts < 0.02


def test_a_design_that_is_a_curve_with_no_thickness(tmp_path):
    blueprint = read_design_file(design(tmp_path, "links: {fuel: {mass_range: [0, 90]}}"))
    size, _, _, conflicts = scored(blueprint, learned(blueprint, candidates=4000))
    assert size < 0.002 and conflicts == 0


def test_a_design_of_countless_configurations_still_fits_its_file(tmp_path):
    places = np.random.default_rng(0).normal(size=(60, 3))
    urdf = BRICK.format("a", "0 0 0") + "".join(
        BRICK.format(f"p{n}", "0 0 0") + MOUNT.format("a", f"p{n}", " ".join(map(str, place)))
        for n, place in enumerate(places)
    )
    text = "links:\n" + "".join(f"  p{n}: {{present: 0.98, mass_sigma: 0.1}}\n" for n in range(60))
    options = ["-p", f"design.file:={design(tmp_path, text, urdf)}", "-p", "candidates:=4000"]
    assert main(["train", str(tmp_path / "p.yaml"), *options]) == 0
    assert (tmp_path / "p.yaml").stat().st_size < MAX_BYTES
    Estimator(read_parameter_file(tmp_path / "p.yaml", "estimator"))


@pytest.mark.slow
def test_lrw_favours_the_tumble_and_likelihood_warns_of_a_stranger():
    settings = {"design.file": DESIGN_FILE, "candidates": 1000, "lrw.epochs": 10}
    prior = train_prior(settings, tumble(inertia=STOWED)).design
    lander = prior.choices.index(("lander", "present"))
    odds = [each.weights @ each.odds[:, lander] for each in (prior.mixture, prior.unweighed)]
    assert odds[0] > 0.7 and odds[1] == pytest.approx(0.6, abs=0.02)
    settings |= {"weights": "likelihood", "candidates": 200, "tumble.max_turn": 3}
    assert "No vehicle of the design" in train_prior(settings, tumble()).warnings[-1]


def test_train_needs_nothing_else_and_overwrites_no_input(tmp_path, capsys, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda x: None if x == "torch" else find(x))
    path = design(tmp_path, 'joints: {boom: {positions: {"=in, fully": 0, out: 1}}}')
    options = ["-p", f"design.file:={path}"]
    assert main(["train", str(tmp_path / "p.yaml"), *options]) == 0
    out, err = capsys.readouterr()
    assert "boom: =in, fully" in out and "fitting the mixture" in err and "warning" not in err
    prior = read_parameter_file(tmp_path / "p.yaml", "any_node")
    with open(tmp_path / "p_weights.csv", newline="") as file:
        drawn = list(csv.DictReader(file))
    assert prior["prior.format_version"] == 2 and "is boom =in, fully" in drawn[0]
    assert prior["prior.mean"][0] == pytest.approx(np.mean([float(x["ixx"]) for x in drawn]), 1e-3)
    for output in (path, tmp_path / "v.urdf"):
        assert main(["train", str(output), *options]) == 2
        assert "would overwrite" in capsys.readouterr().err
    for other, cause in (
        ("design.inertia:=[1, 1, 1]", "only one"),
        ("design.density:=flow", "PyTorch"),
    ):
        assert main(["train", str(tmp_path / "p.yaml"), *options, "-p", other]) == 2
        assert cause in capsys.readouterr().err
