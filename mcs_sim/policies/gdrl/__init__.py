"""GDRL: a graph-attention network picks pairs one by one, until stopping has the highest value."""

from pathlib import Path

from mcs_sim.policies.baseline import Baseline, Until
from mcs_sim.policies.gdrl.episode import Episode
from mcs_sim.policies.gdrl.experience import warnings_for
from mcs_sim.policies.gdrl.weights import SHIPPED, load_experience, load_weights
from mcs_sim.policies.protocol import Offer, Poll, Requests, SlotView


class GraphQLearner(Baseline):
    """A trained graph neural network picks the pairs one by one.

    `weights` is a file that `train` wrote; unset, the shipped one is used.
    """

    def __init__(self, weights: str | None = None, *, until: Until = "welfare") -> None:
        super().__init__(until=until)
        self.input_files = [Path(weights)] if weights else []
        self.notes: list[str] = []
        path = Path(weights) if weights else SHIPPED
        self._weights, self._experience = load_weights(path), load_experience(path)

    def recruit(self, slot: SlotView) -> Requests:
        present = yield Poll(slot.candidates)
        if len(present) and not self.notes:
            self.notes = warnings_for(slot.market, self._experience)
        draft = self.draft(slot)
        Episode(draft, present).play(self._weights)
        yield Offer(draft.pairs)
