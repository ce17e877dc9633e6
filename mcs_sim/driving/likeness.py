"""Whether a repeat of a simulation has come to where the original is.

Users' objects are looked at only here, when a fork is made, so a step pays nothing for their size.
"""

import inspect
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import simpy

from mcs_sim.driving.driver import Driver
from mcs_sim.errors import InputError, tell
from mcs_sim.scenario.references import CODE_KEYS, plain_key, references
from mcs_sim.simulation.lineup import own
from mcs_sim.usercode.code import Code
from mcs_sim.usercode.fingerprint import Walk
from mcs_sim.usercode.packing import names_in, pack, unpack


def refuse_another_past(original: Driver, repeat: Driver) -> None:
    for number in range(original.world.clock.ended):
        rows = (each.world.scorer.slots[number] for each in (original, repeat))
        if len({repr(row | {"rt_ms": 0}) for row in rows}) > 1:
            raise InputError(
                f"slot {number} came out differently a second time. Take random numbers from "
                "market.rng or crowd.draw, and change nothing by hand."
            )


def refuse_another_state(original: Driver, twin: Driver, repeat: Callable[[], Driver]) -> None:
    """What two repeats agree on, and the original does not, was put there from outside."""
    differing = _differences(original, twin)
    if not differing:
        return
    # Copies that have grown apart in the twin were written to by the code that shares them.
    common = _in_common(original)
    shared = set[str]().union(*common * (len(_in_common(twin)) < len(common)))
    if shared.issuperset(differing):
        tell(
            f"In the twin, {differing[0]} has its own copy of something that it shares with other "
            "code of yours. That is harmless for a log, but not for anything that decides."
        )
        return
    unsteady = {*_differences(twin, repeat()), *shared}
    for part in differing:
        if part not in unsteady:
            raise InputError(
                f"{part}, or something that it uses, was changed by hand, and a twin would lack "
                "that. Use set()."
            )
    tell(
        f"In the twin, {differing[0]} is not as in the original, since it never comes out the "
        "same twice. That is harmless for timings, but not for anything that decides."
    )


def _in_common(driver: Driver) -> list[set[str]]:
    """For each container that two policies, models or processes have alike, the parts with it."""
    holders = defaultdict[str, set[tuple[str, str]]](set)
    for owner, name, part in _parts(driver):
        reached: list[object] = []
        walk = Walk(seen_as=partial(_noted, reached))
        walk.digest(part)
        for value in (each for each in reached if isinstance(each, list | dict | set | np.ndarray)):
            holders[walk.digest(value)].add((owner, name))
    return [{n for _, n in each} for each in holders.values() if len({o for o, _ in each}) > 1]


def _noted(reached: list[object], value: Any) -> Any:
    reached.append(value)
    return _comparable(value)


def _differences(left: Driver, right: Driver) -> list[str]:
    ours, theirs = ({name: part for _, name, part in _parts(each)} for each in (left, right))
    walks = Walk(seen_as=_comparable), Walk(seen_as=_comparable)
    pairs = ((name, ours.get(name), theirs.get(name)) for name in ours | theirs)
    return [
        name
        for name, one, other in pairs
        if walks[0].digest(one) != walks[1].digest(other) and not _same_as_copies(one, other)
    ]


def _same_as_copies(*parts: object) -> bool:
    """A twin's classes are copies, and a copy of one with slots, say, is built otherwise."""
    try:
        copies = [unpack(pack(part).content)[0] for part in parts]
    except Exception:
        return False
    return len({Walk(seen_as=_comparable).digest(each) for each in copies}) == 1


def _parts(driver: Driver) -> Iterator[tuple[str, str, object]]:
    """With its owner and its name. Each is apart, so that a timing, say, hides no other part."""
    world = driver.world
    objects = {"the policy": own(world.lineup.policy)}
    for key, code in references(world.schedule.scenario, *CODE_KEYS):
        if isinstance(code, Code):
            objects[key] = driver.sessions.object_of(code)
            if (running := world.models.get(plain_key(key))) and str(running.given) == str(code):
                objects[key] = running.session.value  # which naming it again did not replace
    for name, value in objects.items():
        for attribute, held in getattr(value, "__dict__", {}).items():
            if not attribute.startswith("__"):
                yield name, f"'{attribute}' of {name}", held
        yield name, f"the class of {name}", type(value)
        yield name, name, value
    for number, (code, steps) in enumerate(driver.processes):
        owner = name = f"process {number}, '{code.label}'"
        while inspect.isgenerator(steps) and (frame := steps.gi_frame):
            yield from (
                (owner, f"'{local}' of {name}", held) for local, held in frame.f_locals.items()
            )
            used = sorted(frame.f_globals.keys() & names_in(frame.f_code, "LOAD_GLOBAL"))
            yield owner, name, (frame.f_lasti, [frame.f_globals[each] for each in used])
            name, steps = f"what {name} waits for", steps.gi_yieldfrom
    yield (
        "the script",
        "what a process has set or waits for",
        (
            world.schedule.scenario.changes,
            sorted(driver.waiting),
            world.env.peek(),
        ),
    )


def _comparable(value: Any) -> Any:
    """Without what rightly differs in a twin: its own engine, its copies of code, and run times."""
    if isinstance(value, simpy.Event | simpy.Environment):
        return [type(value).__name__]
    if isinstance(value, Code):
        return [value.label]
    if isinstance(value, pd.Series):
        value = value.drop("rt_ms", errors="ignore").to_frame()
    if isinstance(value, pd.DataFrame):
        table = value.drop(columns="rt_ms", errors="ignore")
        return [table.index.to_numpy(), *((name, rows.to_numpy()) for name, rows in table.items())]
    return value
