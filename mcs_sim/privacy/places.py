"""Blurred places: the planar Laplace mechanism of geo-indistinguishability."""

import numpy as np

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Floats


def blurred(x: Floats, y: Floats, epsilon: float, draws: Draws) -> tuple[Floats, Floats]:
    """Each worker's place, moved by noise whose density falls as exp(−ε·km).

    The noise is keyed by the place, to the millimetre. So a worker tells one place alike every
    time, and no number of replies can average the noise away.
    """
    keys = np.arange(len(x)), *(np.round(1e6 * axis).astype(np.int64) for axis in (x, y))
    first, second, turn = (draws.uniform("place noise", part, *keys) for part in range(3))
    km = -(np.log1p(-first) + np.log1p(-second)) / epsilon  # the gamma distribution of shape 2
    return x + km * np.cos(2 * np.pi * turn), y + km * np.sin(2 * np.pi * turn)
