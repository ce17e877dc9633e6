"""The runs of the paper's evaluation, as sweeps in one folder."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.policies.registry import ABLATIONS
from mcs_sim.record.published import BASELINES, FRUGAL, READINGS
from mcs_sim.record.study_results import Evaluation, Reading
from mcs_sim.scenario.settings import Scenario
from mcs_sim.scenario.values import ends
from mcs_sim.sources.population import build_population
from mcs_sim.studies.machinery.contenders import contenders
from mcs_sim.studies.machinery.runner import Runner
from mcs_sim.studies.privacy import attack_modes
from mcs_sim.studies.privacy.exposure import through_answers
from mcs_sim.studies.privacy.probes import attack_steady_intents
from mcs_sim.studies.reproduction.books import books, worst_cases
from mcs_sim.studies.reproduction.sharing import SharedRuns

_SAMPLE = 10
_POLLINGS = ("per-pair", "per-worker")
_PEOPLES_REPLY_S = (10, 60)  # our guess, for a scenario that gives none
_QUICK_NOTE = "Quick mode: tiny markets and few seeds show that it runs. Do not cite its verdicts."


@dataclass(frozen=True)
class Sizes:
    """The paper states 60 tasks for welfare and 40 × 160 for the constraints, but no other size."""

    tasks: int = 60
    workers: tuple[int, ...] = (100, 200, 300, 400)
    scales: tuple[tuple[int, int], ...] = ((20, 100), (40, 200), (60, 300), (80, 400))
    constraints: tuple[int, int] = (40, 160)

    def within(self, most_workers: int) -> "Sizes":
        """Shrunk to a trace that has too few vehicles."""
        share = min(most_workers / max(self.workers), 1)

        def shrunk(count: int) -> int:
            return max(int(count * share), 1)

        tasks, workers = self.constraints
        return Sizes(
            self.tasks,
            tuple(dict.fromkeys(map(shrunk, self.workers))),
            tuple(dict.fromkeys((shrunk(a), shrunk(b)) for a, b in self.scales)),
            (tasks, min(workers, most_workers)),
        )


QUICK = Sizes(10, (20, 40, 60), ((6, 30), (10, 50)), (10, 40))


def _sized(scenario: Scenario, tasks: int, workers: int) -> Scenario:
    return scenario.with_values({"market.tasks": tasks, "market.workers": workers})


def _brief(scenario: Scenario) -> Scenario:
    """A few slots measure overhead as well as many."""
    slots = min(5, scenario.time.slots_per_epoch)
    return scenario.with_values({"time": {"epochs": 1, "slots_per_epoch": slots}})


def _with_people(scenario: Scenario) -> Scenario:
    if ends(scenario.messaging.reply_s)[1]:
        return scenario
    return scenario.with_values({"messaging.reply_s": _PEOPLES_REPLY_S})


def _reading(scenario: Scenario, until: str, sizes: Sizes, runs: SharedRuns) -> Reading:
    """`scenario` has the size at which the time to staff is measured."""
    suffix = "" if until == "welfare" else f"-{until}"
    if suffix:
        options = {f"policies.{name}.until": until for name in (*BASELINES, *FRUGAL)}
        scenario = scenario.with_values(options)

    def overhead(tasks: int, workers: int) -> Iterator[pd.DataFrame]:
        whole, name = _sized(scenario, tasks, workers), f"{tasks}x{workers}{suffix}"
        pollings = {"messaging.polling": _POLLINGS}
        steady = ["iparts", *(policy for policy in BASELINES if policy != "dpcmab")]
        yield runs.of(f"scale-{name}", _brief(whole), steady, pollings)
        yield runs.of(f"bandit-{name}", whole, ["dpcmab"], pollings)  # it needs all slots to learn
        never_polling = runs.of(f"frugal-{name}", _brief(whole), FRUGAL)
        yield from (never_polling.assign(polling=polling) for polling in _POLLINGS)

    everyone, pools = ["iparts", *BASELINES, "iparts-flex"], {"market.workers": sizes.workers}
    welfare = runs.of(f"welfare{suffix}", scenario, everyone, pools)
    scales = [
        part.assign(scale=f"{tasks} × {workers}", tasks=tasks)
        for tasks, workers in sizes.scales
        for part in overhead(tasks, workers)
    ]
    slow = _brief(_with_people(scenario))
    staffing = runs.of(f"staffing{suffix}", slow, ["iparts", "greedy", *FRUGAL])
    return Reading(welfare, pd.concat(scales, ignore_index=True), staffing)


def _refuse_unfit(scenario: Scenario) -> None:
    if scenario.market.source == "tables":
        raise InputError(
            "The evaluation varies the market's size, so it needs a synthetic or trace one."
        )
    for name in (*BASELINES, *FRUGAL):
        if "until" in scenario.policies.get(name, {}):
            raise InputError(
                f"The evaluation runs both values of policies.{name}.until. Leave it unset."
            )


def evaluate(
    scenario: Scenario, seeds: int, quick: bool, runner_for: Callable[[str], Runner]
) -> Evaluation:
    _refuse_unfit(scenario)
    sizes, notes = (QUICK, [_QUICK_NOTE]) if quick else (Sizes(), [])
    usable = build_population(_sized(scenario, 1, 1)).facts.get("vehicles_usable")
    if usable is not None and usable < max(sizes.workers):
        sizes = sizes.within(usable)
        notes.append(f"The trace has {usable:,} usable vehicles, so the markets are shrunk to fit.")
    if quick:
        scenario = scenario.with_values({"time": {"epochs": 1, "slots_per_epoch": 2}})
    base = _sized(scenario.with_values({"policy": "iparts"}), sizes.tasks, sizes.workers[-2:][0])
    runs = SharedRuns(seeds, runner_for)
    readings = {until: _reading(base, until, sizes, runs) for until in READINGS}
    constrained, time = _sized(base, *sizes.constraints), scenario.time
    tasks, workers = books(constrained)
    auditor = replace(contenders(["iparts"])[0], probe=worst_cases)
    listener = replace(auditor, probe=through_answers)
    soonest, latest = ends(_with_people(scenario).messaging.reply_s)
    return Evaluation(
        readings=readings,
        ablations=runs.of("ablations", base, ["iparts", *ABLATIONS]),
        constraints=runs.sweep("constraints", constrained, [auditor], {}),
        attacks=attack_modes(base, seeds, attack_steady_intents, runner_for("privacy")),
        answers=runs.sweep("answers", constrained, [listener], {"dropout.refusal": [0, 1]}),
        sampled_tasks=tasks.head(_SAMPLE),
        sampled_workers=workers.head(_SAMPLE),
        risk_limits=(scenario.risk.quality, scenario.risk.mismatch),
        reply_time=f"{soonest:g} to {latest:g} s" if soonest < latest else f"{latest:g} s",
        market=f"A {scenario.market.source} market, {seeds} seeds from {scenario.seed}.",
        description=(
            f"Welfare: {sizes.tasks} tasks, {time.epochs} × {time.slots_per_epoch} slots. "
            f"Overhead and time to staff: {_brief(scenario).time.slots_per_epoch} slots, and all "
            f"of them for DPCMAB, which learns. Time to staff, ablations and privacy: "
            f"{sizes.tasks} × {base.market.workers}. "
            f"Constraints: {' × '.join(map(str, sizes.constraints))}."
        ),
        notes=notes + [note for note, part in runs.notes.items() if "staffing" not in part],
        staffing_notes=[note for note, part in runs.notes.items() if "staffing" in part],
    )
