"""GDRL: a graph-attention network picks pairs one by one, until stopping has the highest value."""

from pathlib import Path

from mcs_sim.policies.draft import Draft
from mcs_sim.policies.gdrl.episode import Episode
from mcs_sim.policies.gdrl.network import Weights
from mcs_sim.policies.gdrl.weights import SHIPPED, load_weights
from mcs_sim.policies.online_only import OnlineOnly
from mcs_sim.policies.protocol import Offer, Poll, Requests, SlotView


class GraphQLearner(OnlineOnly):
    """`weights` is a file that `train` wrote; unset, the shipped one is used."""

    def __init__(self, weights: str | None = None) -> None:
        self.input_files = [Path(weights)] if weights else []
        self._weights: Weights = load_weights(Path(weights) if weights else SHIPPED)

    def recruit(self, slot: SlotView) -> Requests:
        present = yield Poll(slot.candidates)
        draft = Draft(slot)
        Episode(draft, present).play(self._weights)
        yield Offer(draft.pairs)
