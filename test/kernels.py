"""A known body and bare steps, for tests that run the compiled filter by itself."""

import numpy as np

from boosted_ukf_ros.filters.belief import make_belief
from boosted_ukf_ros.filters.innovations import STARTED
from boosted_ukf_ros.filters.method import make_method
from boosted_ukf_ros.filters.run import run_steps
from boosted_ukf_ros.model import coordinates
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.layout import Choice, make_model
from boosted_ukf_ros.model.noise import Levels, Noise
from boosted_ukf_ros.physics.inertia import to_elements

INERTIA = np.array([[3.0, 0.4, -0.2], [0.4, 2.0, 0.3], [-0.2, 0.3, 2.5]])
STILL = make_model(Choice())
"""A model whose only states are the rate and the attitude."""


def blank_steps(count, dt):
    """With no samples and no inputs."""
    steps = np.zeros((count, st.ALIGNED_WIDTH))
    steps[:, st.DURATION], steps[:, st.TIME] = dt, dt * np.arange(1, count + 1)
    steps[:, [st.GYRO, st.QUATERNION, st.ACCELEROMETER]] = np.nan
    return steps


def noise_of(levels=None, **stated):
    stated["levels"] = np.array([Levels(**levels or {})], dtype=float)
    return Noise(np.full(3, 0.01), np.full(3, 0.02), np.zeros((2, 3)))._replace(**stated)


def resting(model, held=0):
    """Sure that the body is at rest."""
    belief = make_belief(model, held)
    belief.mean[:6] = coordinates.point_of(to_elements(INERTIA), 6)
    belief.monitor[:, STARTED] = 1.0
    return belief


def filtered(model, noise, belief, steps, **settings):
    method = make_method("ukf", len(model.states), **{"gate_sigmas": 30.0} | settings)
    run_steps(model, method, noise, belief := belief.copy(), steps)
    return belief
