"""Fitting a scenario to a trace: take the advice, try it, and write down what was chosen."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mcs_sim.driving.running import run
from mcs_sim.errors import InputError
from mcs_sim.output.files import refuse_inputs
from mcs_sim.scenario.loading import load_scenario
from mcs_sim.scenario.references import ALL_PATH_KEYS
from mcs_sim.scenario.settings import Scenario, defaults
from mcs_sim.scenario.sweep import dotted
from mcs_sim.scenario.values import value_at
from mcs_sim.scenario.writing import toml_text
from mcs_sim.sources.diagnosis import diagnose
from mcs_sim.sources.files import input_files
from mcs_sim.sources.population import build_population
from mcs_sim.sources.traces.advice import REGION_KEYS, Advice, advise
from mcs_sim.sources.traces.problems import refuse_tripless, thinness
from mcs_sim.sources.traces.reading import survey_trace

_TRIAL_SEEDS = 3
_LEAST_COMPLETION = 0.5


def fitted_scenario(trace: str, values: Mapping[str, Any], target: Path) -> str:
    """The text of a scenario file that is to be written to `target`."""
    base = load_scenario("trace", {**values, "market.source": "trace", "market.trace.path": trace})
    refuse_inputs([target], input_files(base))
    settings, named = base.market.trace, list(dotted(values))
    names, tree = ("market.source", "market.trace.path", *named), base.model_dump()
    given = {
        key: value_at(tree, key)
        for key in defaults()
        if any(f"{name}.".startswith(f"{key}.") for name in names)
    }
    survey = survey_trace(settings)
    refuse_tripless(survey.scan, settings)
    fixed = [key.removeprefix("market.trace.") for key, value in given.items() if value is not None]
    advice = advise(survey, base.market, fixed)
    if advice is None:
        if {*REGION_KEYS, "period"}.intersection(fixed):
            build_population(base)  # says which of the user's own values is at fault
        raise InputError(f"{settings.path} is too thin for a market. {thinness(advice)}")

    chosen = {choice.key: choice for choice in advice.choices if choice.key not in given}
    scenario = base.with_values({key: choice.value for key, choice in chosen.items()})
    tasks, completions = _tried(scenario, advice, may_shrink="market.tasks" in chosen)
    reasons = {key: choice.reason for key, choice in chosen.items()}
    reasons |= {key: "As you set it." for key in given if key in named}
    if not advice.tasks and "market.tasks" in chosen:
        reasons["market.tasks"] = f"Even one is a stretch, so the seed matters. {thinness(advice)}"
    if tasks < scenario.market.tasks:
        reasons["market.tasks"] = f"In trials, more than {tasks:,} did not complete over half."
    written: dict[str, Any] = (
        given | {key: choice.value for key, choice in chosen.items()} | {"market.tasks": tasks}
    )
    for key in ALL_PATH_KEYS:
        if isinstance(written.get(key), str):
            written[key] = _relative(written[key], target.parent)
    scan = survey.scan
    preface = [
        f"A market from {scan.rows:,} rows of {', '.join(scan.layouts)}. In trial runs with "
        f"{_TRIAL_SEEDS} seeds, at least {int(100 * min(completions))}% of its tasks met their "
        "demand.",
        "Run it with: mcs-sim run FILE --out runs/first",
        *(f"Caution: {caution}" for caution in advice.cautions),
        *(f"Note: {note}" for note in scan.notes),
    ]
    return toml_text(preface, written, reasons)


def _tried(scenario: Scenario, advice: Advice, *, may_shrink: bool) -> tuple[int, list[float]]:
    """A number of tasks, by halving, of which over half are completed under each trial seed."""
    tasks = scenario.market.tasks
    while True:
        trial = scenario.with_values({"market.tasks": tasks})
        runs = [run(trial, seed=scenario.seed + step) for step in range(_TRIAL_SEEDS)]
        completions = [each.summary["completion"] for each in runs]
        if min(completions) > _LEAST_COMPLETION or not may_shrink:
            return tasks, completions
        if tasks == 1:
            break
        tasks //= 2
    path, worst = scenario.market.trace.path, runs[completions.index(min(completions))]
    if not advice.tasks:
        raise InputError(f"{path} is too thin for a market. {thinness(advice)}")
    why = diagnose(build_population(worst.scenario), worst.scenario, worst.summary)
    raise InputError(
        f"{path} gives no market that completes over half of its tasks, even with one task. "
        + (why[0] if why else f"A trial completed {min(completions):.0%}.")
    )


def _relative(path: str, folder: Path) -> str:
    """Relative if the file is in or beside the scenario's folder, so that they move together."""
    home = Path(os.path.normpath(folder.absolute()))
    if not Path(path).is_relative_to(home.parent) or home.parent == home.parent.parent:
        return Path(path).as_posix()
    name = Path(os.path.relpath(path, home)).as_posix()
    return Path(path).as_posix() if name.startswith("~") else name  # which would mean home
