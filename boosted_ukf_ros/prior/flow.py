"""Weighted flow matching: a vector field that carries N(0, I) to weighted data."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.quasirandom import SobolEngine

from ..samples import Array
from .moments import Whitening
from .ode import integrate
from .reporting import Progress

EPSILON = 1e-4
_WIDTH, _DEPTH = 256, 5
_FREQUENCIES = 8
_ODE_STEPS = 8
_SAMPLE_BLOCK = 1024


class VectorField(nn.Module):
    """v(s, x): five hidden layers of 256, fed x and sines and cosines of the time s.

    They add to the field x (2 s - 1) / (s² + (1 - s)²), which is exact for data that is N(0, I), so
    that they have only to learn how whitened data differs from a Gaussian. With `kinds` of
    data, they are told which it is.
    """

    def __init__(self, dimension: int, kinds: int = 0) -> None:
        super().__init__()
        self.dimension, self.kinds = dimension, kinds
        self.frequencies = torch.arange(1, _FREQUENCIES + 1) * (math.pi / 4)
        layers: list[nn.Module] = []
        for inputs in [dimension + 2 * _FREQUENCIES + kinds] + [_WIDTH] * (_DEPTH - 1):
            hidden = nn.Linear(inputs, _WIDTH)
            nn.init.kaiming_normal_(hidden.weight)  # with torch's default, x fades in five layers
            layers += [hidden, nn.SiLU()]
        last = nn.Linear(_WIDTH, dimension)
        nn.init.zeros_(last.weight)
        nn.init.zeros_(last.bias)
        self.layers = nn.Sequential(*layers, last)

    def forward(self, s: Tensor, x: Tensor, kind: Tensor | None = None) -> Tensor:
        """(n, 1) times, (n, d) points and any (n,) kinds to (n, d) velocities."""
        phase = s * self.frequencies
        gaussian = x * (2 * s - 1) / (s**2 + (1 - s) ** 2)
        told = [] if kind is None or not self.kinds else [kind[:, None] == torch.arange(self.kinds)]
        return gaussian + self.layers(torch.cat([x, phase.sin(), phase.cos(), *told], dim=1))


def path(s: Tensor, x0: Tensor, x1: Tensor) -> tuple[Tensor, Tensor]:
    """The point x = (1 - (1 - eps) s) x0 + s x1, and its velocity u = x1 - (1 - eps) x0."""
    velocity = x1 - (1 - EPSILON) * x0
    return x0 + s * velocity, velocity


def weighted_loss(predicted: Tensor, target: Tensor, weights: Tensor) -> Tensor:
    """sum(w |v - u|²) / sum(w)."""
    return weights @ (predicted - target).square().sum(dim=1) / weights.sum().clamp(min=1e-30)


@contextmanager
def _one_thread() -> Iterator[None]:
    """More threads gain little on so small a network, and stall when another core is busy."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@_one_thread()
def train_flow(
    data: Array,
    weights: Array,
    parameters: Mapping[str, Any],
    rng: np.random.Generator,
    progress: Progress,
    kinds: np.ndarray | None = None,
    most: int | None = None,
) -> VectorField:
    """Fit a field to the (n, d) `data`, which should be whitened, and may be of numbered `kinds`.

    An epoch is a pass over all points, or over `most` of them at random.
    Each point is paired with a start and with its mirror image, whose noise largely cancels.
    """
    most = min(most or len(data), len(data))
    epochs, batches = parameters["wfm.epochs"], -(-most // parameters["wfm.batch"])
    kind = torch.tensor((np.zeros(len(data)) if kinds is None else kinds)[weights > 0])
    data, weights = data[weights > 0], weights[weights > 0]
    points, shares = torch.tensor(data).float(), torch.tensor(weights / weights.mean()).float()
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(int(rng.integers(2**63)))
        field = VectorField(data.shape[1], 0 if kinds is None else int(kinds.max()) + 1)
        optimiser = torch.optim.Adam(field.parameters())
        for epoch in range(epochs):
            for index, batch in enumerate(torch.randperm(len(data))[:most].tensor_split(batches)):
                done = (epoch + index / batches) / epochs
                optimiser.param_groups[0]["lr"] = _learning_rate(parameters, done)
                s, x0 = torch.rand(len(batch), 1).repeat(2, 1), torch.randn_like(points[batch])
                twice = batch.repeat(2)
                x, target = path(s, torch.cat([x0, -x0]), points[twice])
                optimiser.zero_grad()
                weighted_loss(field(s, x, kind[twice]), target, shares[twice]).backward()
                optimiser.step()
            progress("flow matching", epoch + 1, epochs)
    return field


def _learning_rate(parameters: Mapping[str, Any], done: float) -> float:
    falls = parameters["wfm.schedule"] == "cosine"
    return parameters["wfm.learning_rate"] * ((1 + math.cos(math.pi * done)) / 2 if falls else 1)


@_one_thread()
def sample_flow(field: VectorField, count: int, rng: np.random.Generator, kind: int = 0) -> Array:
    """Generate (count, d) samples of one kind.

    The starting points are quasi-random, with exactly the mean and covariance of N(0, I). That
    takes most of the Monte Carlo error out of the samples' own.
    """

    def velocity(s: float, x: Array) -> Array:
        times, kinds = torch.full((len(x), 1), s), torch.full((len(x),), kind)
        with torch.no_grad():
            return field(times, torch.tensor(x).float(), kinds).double().numpy()

    sequence = SobolEngine(field.dimension, scramble=True, seed=int(rng.integers(2**63)))
    drawn = torch.special.ndtri(sequence.draw(count, dtype=torch.float64).clamp(min=1e-9)).numpy()
    starts = Whitening.of(drawn, np.ones(count)).apply(drawn)
    blocks = np.array_split(starts, -(-count // _SAMPLE_BLOCK))
    return np.concatenate([integrate(velocity, block, _ODE_STEPS) for block in blocks])
