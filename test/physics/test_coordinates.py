import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from boosted_ukf_ros.physics.inertia import as_elements, is_physical
from boosted_ukf_ros.physics.log_cholesky import from_coordinates, has_coordinates, to_coordinates


@given(st.lists(st.floats(-3, 3), min_size=6, max_size=6))
def test_every_point_is_a_body_and_maps_back(point):
    elements = from_coordinates(np.array(point))
    assert is_physical(elements)
    assert to_coordinates(elements) == pytest.approx(point, abs=1e-4)


def test_the_size_is_the_first_coordinate_alone():
    elements = np.array([100.0, 3, -2, 80, 1, 70])
    change = to_coordinates(5 * elements) - to_coordinates(elements)
    assert change == pytest.approx([np.log(5), 0, 0, 0, 0, 0], abs=1e-12)


def test_three_coordinates_give_a_diagonal_tensor():
    elements = as_elements([100, 80, 70])
    assert from_coordinates(to_coordinates(elements)[:3]) == pytest.approx(elements)


def test_the_minors_agree_with_the_eigenvalues():
    tensors = as_elements([1, 1, 1]) + 0.3 * np.random.default_rng(0).normal(size=(300, 6))
    marks = has_coordinates(tensors)
    assert 0 < marks.sum() < len(marks)
    assert marks.tolist() == [is_physical(each) for each in tensors]
