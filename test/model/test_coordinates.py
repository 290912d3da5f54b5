import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

from boosted_ukf_ros.model import coordinates
from boosted_ukf_ros.model.hinge import hinge_about
from boosted_ukf_ros.physics.inertia import is_physical, to_matrix

points = some.sampled_from([3, 6]).flatmap(
    lambda size: some.lists(some.floats(-2, 2), min_size=size, max_size=size).map(np.array)
)


@given(points)
def test_coordinates_round_trip_and_the_jacobian_is_their_derivative(point):
    size, elements_of = len(point), coordinates.elements_of
    np.testing.assert_allclose(coordinates.point_of(elements_of(point), size), point, atol=1e-12)
    slopes = [(elements_of(point + d) - elements_of(point - d)) / 2e-6 for d in 1e-6 * np.eye(size)]
    np.testing.assert_allclose(coordinates.jacobian(point), np.transpose(slopes), atol=1e-6)


@given(points)
def test_any_point_is_moved_to_a_body_that_can_exist(point):
    moved = coordinates.physical_point(point, np.eye(len(point)))
    assert is_physical(coordinates.elements_of(moved))


def test_a_body_that_can_exist_is_left_where_it_is():
    point = coordinates.point_of(np.array([100.0, 6, -4, 80, 8, 70]), 6)
    np.testing.assert_allclose(coordinates.physical_point(point, np.eye(6)), point, atol=1e-12)


def test_the_shape_s_covariance_is_that_of_moments_that_each_move_by_their_share():
    point = coordinates.point_of(np.array([100.0, 0, 0, 80, 0, 30]), 3)
    moments = np.array([100.0, 80, 30]) * (
        1 + 1e-4 * np.random.default_rng(0).normal(size=(4000, 3))
    )
    drawn = [coordinates.point_of(np.insert(each, [1, 1, 2], 0), 3)[1:] for each in moments]
    np.testing.assert_allclose(
        coordinates.shape_covariance(point, 1e-4),
        np.cov(np.transpose(drawn)),
        rtol=0.07,
        atol=1e-10,
    )
    products = coordinates.shape_covariance(np.append(point, [0, 0, 0]), 0.1).diagonal()[2:]
    np.testing.assert_allclose(products, 0.01 * np.array([8000, 3000, 2400]) / 70**2)
    assert coordinates.least_moment(point) == pytest.approx(3 / 7)


def test_an_impossible_point_moves_to_the_edge_along_what_is_least_known():
    point = coordinates.point_of(np.array([120.0, 0, 0, 55, 0, 45]), 3)
    for loose in (1, 2):
        moved = coordinates.physical_point(point, np.diag(np.where(np.arange(3) == loose, 1, 1e-9)))
        x, y, z = coordinates.elements_of(moved)[[0, 3, 5]]
        assert x == pytest.approx(y + z, rel=1e-5)
        np.testing.assert_allclose(np.delete(moved, loose), np.delete(point, loose), atol=1e-5)
    assert [
        coordinates.physical_point(np.array([x, 0, 0]), np.eye(3))[0] for x in (-99.0, 99.0)
    ] == [-60, 60]


def test_a_hinge_s_moment_is_exact_at_its_inertia_and_to_first_order_near_it():
    axis, point = (
        np.array([0.0, 0.6, 0.8]),
        coordinates.point_of(np.array([100.0, 6, -4, 80, 8, 70]), 6),
    )
    for near, at in ((point, point), (point, point + 1e-3), (None, np.eye(6)[0] + 1e-3)):
        moment = axis @ to_matrix(coordinates.elements_of(at)) @ axis
        assert hinge_about(axis, near).log_moment(at) == pytest.approx(np.log(moment), abs=3e-6)
