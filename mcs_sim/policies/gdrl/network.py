"""The network's forward pass, written once for NumPy and for JAX.

An encoder runs attention over the slot's task and worker graph, and gives each pair an embedding.
A dueling head then values a pair from that and from its task's current team:
Q(pair) = V(state) + A(pair). Stopping ends the slot with no more reward, so its Q is exactly 0.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Array: TypeAlias = Any
Weights: TypeAlias = dict[str, Array]

TASK_FEATURES, WORKER_FEATURES, EDGE_FEATURES, STEP_FEATURES, STATE_FEATURES = 5, 2, 4, 6, 5
WIDTH, HEADS, LAYERS, HIDDEN = 16, 2, 2, 32


class Backend(NamedTuple):
    xp: Any
    """The array namespace."""
    segment_sum: Callable[[Array, Array, int], Array]
    """Sums the rows that share an index, which the array API has no function for."""


class Graph(NamedTuple):
    tasks: Array
    workers: Array
    edges: Array
    task_of: Array
    worker_of: Array
    real: Array
    """1 for an edge, and 0 for the padding that training adds."""


def _sum_rows(rows: Array, index: Array, count: int) -> Array:
    return np.stack([np.bincount(index, column, count) for column in rows.T], 1).astype(rows.dtype)


NUMPY = Backend(np, _sum_rows)


def shapes() -> dict[str, tuple[int, int]]:
    """Each dense layer as (inputs + 1, outputs); the last row is its bias."""
    sizes = {
        "task": (TASK_FEATURES, WIDTH),
        "worker": (WORKER_FEATURES, WIDTH),
        "edge": (EDGE_FEATURES, WIDTH),
    }
    for layer in range(LAYERS):
        for side in ("task", "worker"):
            sizes[f"{layer}.{side}.key"] = sizes[f"{layer}.{side}.update"] = (WIDTH, WIDTH)
            sizes[f"{layer}.{side}.attention"] = (WIDTH, HEADS)
    sizes |= {"embed": (WIDTH, HIDDEN), "step": (STEP_FEATURES, HIDDEN), "advantage": (HIDDEN, 1)}
    sizes |= {"state": (STATE_FEATURES, HIDDEN), "value": (HIDDEN, 1)}
    return {name: (inputs + 1, outputs) for name, (inputs, outputs) in sizes.items()}


def initial_weights(rng: np.random.Generator) -> Weights:
    weights = {}
    for name, shape in shapes().items():
        weights[name] = rng.normal(0, shape[0] ** -0.5, shape).astype(np.float32)
        weights[name][-1] = 0
    return weights


def _dense(layer: Array, inputs: Array) -> Array:
    return inputs @ layer[:-1] + layer[-1]


def _leaky(xp: Any, inputs: Array) -> Array:
    return xp.maximum(inputs, 0.2 * inputs)


def _attend(
    backend: Backend, attention: Array, messages: Array, index: Array, real: Array, count: int
) -> Array:
    """For each node, the softmax-weighted mean of its edges' messages, head by head."""
    xp = backend.xp
    # Bounded logits need no subtraction of each node's maximum.
    weight = xp.exp(8 * xp.tanh(_dense(attention, messages) / 8)) * real[:, None]
    weighted = xp.repeat(weight, WIDTH // HEADS, axis=1) * messages
    total = xp.repeat(backend.segment_sum(weight, index, count), WIDTH // HEADS, axis=1)
    return backend.segment_sum(weighted, index, count) / (total + 1e-9)


def encode(backend: Backend, weights: Weights, graph: Graph) -> Array:
    """An embedding for each edge."""
    xp, index = backend.xp, {"task": graph.task_of, "worker": graph.worker_of}
    nodes = {
        "task": _dense(weights["task"], graph.tasks),
        "worker": _dense(weights["worker"], graph.workers),
    }
    edges = _dense(weights["edge"], graph.edges)
    for layer in range(LAYERS):
        keys = {
            side: _dense(weights[f"{layer}.{side}.key"], nodes[side])[index[side]] for side in nodes
        }
        messages = _leaky(xp, keys["task"] + keys["worker"] + edges)
        for side, own in nodes.items():
            attention = weights[f"{layer}.{side}.attention"]
            heard = _attend(backend, attention, messages, index[side], graph.real, len(own))
            nodes[side] = own + _leaky(xp, _dense(weights[f"{layer}.{side}.update"], heard))
    joined = edges + nodes["task"][graph.task_of] + nodes["worker"][graph.worker_of]
    return _dense(weights["embed"], _leaky(xp, joined))


def advantages(backend: Backend, weights: Weights, embedding: Array, step: Array) -> Array:
    hidden = _leaky(backend.xp, embedding + _dense(weights["step"], step))
    return _dense(weights["advantage"], hidden)[..., 0]


def state_value(backend: Backend, weights: Weights, state: Array) -> Array:
    return _dense(weights["value"], _leaky(backend.xp, _dense(weights["state"], state)))[..., 0]
