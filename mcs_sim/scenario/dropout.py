"""The settings for the ways in which workers fail to serve."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mcs_sim.model.habits import logit
from mcs_sim.model.market import Floats
from mcs_sim.model.swings import all_turnouts, dealt, scaled, with_mean
from mcs_sim.scenario.values import (
    Amount,
    Count,
    Model,
    Numeric,
    Positive,
    Probability,
    Section,
    Word,
)

DROPOUT_MODELS = ("dropout.model", "dropout.accept_model", "dropout.quit_model")

SlotNumber = Annotated[int, Numeric, Field(ge=0)]
Side = Annotated[Literal["all", "north", "south", "east", "west"], Word]


def _both_ends(value: Any) -> Any:
    is_several = isinstance(value, list | tuple) or (isinstance(value, str) and "," in value)
    return value if is_several else (value, value)


def _pairs(value: Any) -> Any:
    items = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(item, list | tuple) and len(item) == 2 for item in items):
        raise ValueError("should be a list of [share, factor], such as [[0.1, 0.5], [0.9, 1]]")
    return value


class Shock(Section):
    """A share of a region's workers stays away for some slots, counted over the whole run."""

    slots: Annotated[tuple[SlotNumber, SlotNumber], BeforeValidator(_both_ends)]
    share: Probability = 1.0
    region: Side | tuple[float, float, float, float] = "all"

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.slots[0] > self.slots[1]:
            raise ValueError("slots should be [first, last]")
        box = self.region
        if isinstance(box, tuple) and (box[0] >= box[2] or box[1] >= box[3]):
            raise ValueError("a box should be [west, south, east, north], in km")
        return self


class Outages(Section):
    chance: Probability = 0.0
    radius_km: Positive = 0.8
    slots: Count = 1


class Dropout(Section):
    rate: Probability = 0.0
    scale: Amount = 1.0
    known: bool = False
    mid_slot: Probability = 0.0
    notice_s: Amount = 60.0
    persistence: Annotated[Probability, Field(lt=1)] = 0.0
    cycle: tuple[Positive, ...] = ()
    swings: Annotated[tuple[tuple[Positive, Amount], ...], BeforeValidator(_pairs)] = ()
    swing_slots: Count = 1
    replay: bool = False
    join_share: Probability = 0.0
    quit_rate: Probability = 0.0
    refusal: Probability = 0.0
    outages: Outages = Outages()
    shocks: tuple[Shock, ...] = ()
    model: Model = None
    accept_model: Model = None
    quit_model: Model = None

    @property
    def moves_chances(self) -> bool:
        return bool(self.scale != 1 or self.cycle or self.swings)


class SharedTurnout:
    """Moves all chances together, by `dropout.scale`, `dropout.cycle` and `dropout.swings`."""

    _made_for: tuple[Dropout, float, int] | None = None

    def __init__(self, uniform: Callable[..., Floats]) -> None:
        self._uniform = partial(uniform, "swing")

    def __call__(self, chances: Floats, dropout: Dropout, slot: int, slots: int) -> Floats:
        if not dropout.moves_chances:
            return chances
        mean = 1 - dropout.scale * (1 - float(chances.mean()))
        if self._made_for != (dropout, mean, slots):
            self._made_for = dropout, mean, slots
            self._turnouts = all_turnouts(mean, dropout.cycle, dropout.swings)
            self._swings = dealt(dropout.swings, slots, dropout.swing_slots, self._uniform)
        turnout = self._turnouts[slot % len(self._turnouts), self._swings[slot]]
        return with_mean(logit(chances), turnout)


def assumed_prob(arrival_prob: Floats, dropout: Dropout) -> Floats:
    """The π that the planner is told."""
    if not dropout.known:
        return arrival_prob.copy()
    return scaled(arrival_prob, dropout.scale) * (1 - dropout.rate)
