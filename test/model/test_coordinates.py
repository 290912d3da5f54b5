import numpy as np
from hypothesis import given
from hypothesis import strategies as some

from boosted_ukf_ros.model import coordinates
from boosted_ukf_ros.physics.inertia import is_physical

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
