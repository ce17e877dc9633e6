"""`run`: one simulation, from a scenario to its record."""

import os
from pathlib import Path
from typing import Any

from mcs_sim.errors import InputError
from mcs_sim.policies.protocol import Policy
from mcs_sim.policies.registry import PolicyLike, make_policy
from mcs_sim.record.folder import MANIFEST, RUN_FILES, Run, open_run, versions
from mcs_sim.record.log import Sink
from mcs_sim.record.schema import FORMAT, RISKS, SUMMARY
from mcs_sim.record.staging import refuse_overwrite, staged, write_json
from mcs_sim.record.writer import TableWriter
from mcs_sim.scenario.loading import ScenarioLike, load_scenario
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.clock import Progress
from mcs_sim.simulation.world import World
from mcs_sim.sources.diagnosis import diagnose
from mcs_sim.sources.population import Population, build_population, notes_on


def resolve(
    scenario: ScenarioLike, policy: PolicyLike | None, seed: int | None
) -> tuple[Scenario, Policy]:
    values = {} if seed is None else {"seed": seed}
    return make_policy(load_scenario(scenario, values), policy)


def run(
    scenario: ScenarioLike = "paper",
    *,
    policy: PolicyLike | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    jsonl: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Simulate a scenario. Its tables stream to the folder `out`, or else stay in memory.

    `jsonl` writes the messages as JSON Lines too. `progress` is called with the slots done and the
    slots in all.
    """
    if jsonl and out is None:
        raise InputError("JSON Lines are written to the run folder, so give --out as well.")
    resolved, mechanism = resolve(scenario, policy, seed)
    if out is not None:
        refuse_overwrite(Path(out), MANIFEST, force=force)
    population = build_population(resolved)
    if out is None:
        with TableWriter(population.market, None) as writer:
            manifest = simulate(resolved, population, mechanism, writer, progress)
        return Run(manifest, None, writer.buffers)
    with staged(Path(out), MANIFEST, RUN_FILES, force=force) as draft:
        with TableWriter(population.market, draft, jsonl=jsonl) as writer:
            manifest = simulate(resolved, population, mechanism, writer, progress)
        write_json(draft / MANIFEST, manifest)
    return open_run(out)


def simulate(
    scenario: Scenario,
    population: Population,
    policy: Policy,
    sink: Sink,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Run the world to its end, and return the content of run.json."""
    world = World(scenario, population, policy, sink)
    world.run(progress)
    return {
        "format": FORMAT,
        "summary": world.scorer.means(SUMMARY),
        "risks": world.scorer.means(RISKS),
        "search_gap": world.search_gap,
        "exchanges": world.scorer.exchanges,
        "notes": [
            *diagnose(population, scenario, world.scorer.means(SUMMARY)),
            *notes_on(population, scenario),
            *world.notes(),
        ],
        "scenario": scenario.model_dump(mode="json"),
        "versions": versions(),
        "source": population.facts,
    }
