"""Changes of settings during a run: which keys allow them, and when each takes effect."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from mcs_sim.scenario.dropout import DROPOUT_MODELS, SlotNumber
from mcs_sim.scenario.sweep import dotted
from mcs_sim.scenario.values import Section, Stored, as_code

_NEXT_SLOT = ("dropout", "messaging")
# These are terms of the contracts, which hold for an epoch.
_NEXT_EPOCH = ("policy", "policies", "risk", "market.budget", "market.demand")
_FIXED = {
    "seed": "it decides the luck of the slots that have passed too",
    "time": "the clock is running",
    "market": "the tasks and the workers exist already",
    "intent": "the workers have their intents already",
    "privacy": "each worker has chosen its ε, and reported with it",
    "forecast": "it learns from the run's first slot on",
    "solver": "a run states one gap for all of its searches",
}


def is_under(key: str, *tables: str) -> bool:
    return any(f"{key}.".startswith(f"{table}.") for table in tables)


def takes_effect(key: str, slot: int, slots_per_epoch: int) -> int:
    """The first slot that has a change which was made just before `slot`."""
    return slot if is_under(key, *_NEXT_SLOT) else slot + -slot % slots_per_epoch


def why_fixed(key: str) -> str | None:
    if is_under(key, *_NEXT_SLOT, *_NEXT_EPOCH):
        return None
    reason = _FIXED.get(key.partition(".")[0], "it is not a setting of the running market")
    return (
        f"{key} cannot change during a run: {reason}. These can: dropout.*, messaging.*, policy, "
        "policies.*, risk.*, market.budget and market.demand."
    )


def _with_code(values: dict[str, Any]) -> dict[str, Any]:
    return {
        key: as_code(value) if key in ("policy", *DROPOUT_MODELS) else value
        for key, value in values.items()
    }


class Change(Section):
    slot: SlotNumber
    set: Annotated[
        dict[str, Any],
        BeforeValidator(dotted),
        AfterValidator(_with_code),
        Stored,
    ]
