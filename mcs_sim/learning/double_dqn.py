"""The Double DQN update, in JAX."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mcs_sim.errors import needs_extra
from mcs_sim.learning.replay_buffer import Step
from mcs_sim.policies.gdrl.network import Array, Backend, Weights, advantages, encode, state_value

with needs_extra("train"):
    import jax
    import jax.numpy as jnp
    import optax

JAX = Backend(jnp, jax.ops.segment_sum)
DISCOUNT = 0.5
LEARNING_RATE = 3e-3
TARGET_RATE = 0.02


def temporal_difference(online: Weights, target: Weights, step: Step) -> Array:
    """The online network picks the next action, and the target network values it."""
    embedding = encode(JAX, online, step.graph)
    predicted = state_value(JAX, online, step.state)
    predicted += advantages(JAX, online, embedding[step.edge], step.features)

    scores = jnp.where(
        step.next_feasible, advantages(JAX, online, embedding, step.next_features), -jnp.inf
    )
    best = scores.argmax()
    stops = scores[best] + state_value(JAX, online, step.next_state) <= 0
    future = state_value(JAX, target, step.next_state)
    future += advantages(
        JAX, target, encode(JAX, target, step.graph)[best], step.next_features[best]
    )
    return predicted - jax.lax.stop_gradient(step.reward + DISCOUNT * jnp.where(stops, 0.0, future))


class Learner:
    def __init__(self, weights: Weights, updates: int) -> None:
        schedule = optax.cosine_decay_schedule(LEARNING_RATE, updates, alpha=0.02)
        self._optimiser = optax.chain(optax.clip_by_global_norm(1.0), optax.adam(schedule))
        self._state = weights, weights, self._optimiser.init(weights)
        self._update: Callable[..., Any] = jax.jit(self._updated)

    @property
    def weights(self) -> Weights:
        return {name: np.asarray(layer) for name, layer in self._state[0].items()}

    def learn(self, batch: Step) -> None:
        self._state = self._update(*self._state, batch)

    def _updated(self, online: Weights, target: Weights, moments: Any, batch: Step) -> Any:
        def loss(weights: Weights) -> Array:
            errors = jax.vmap(temporal_difference, (None, None, 0))(weights, target, batch)
            return optax.huber_loss(errors).mean()

        change, moments = self._optimiser.update(jax.grad(loss)(online), moments)
        online = optax.apply_updates(online, change)
        return online, optax.incremental_update(online, target, TARGET_RATE), moments
