"""What a run is given, and how its result is put together and saved."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mcs_sim.driving.provenance import MadeFrom, code_entry, code_made_from, reading
from mcs_sim.errors import InputError
from mcs_sim.output.files import writing
from mcs_sim.output.folder import Output, claim
from mcs_sim.policies.registry import Found
from mcs_sim.record.folder import RUN, Run, open_run, versions
from mcs_sim.record.schema import FORMAT, RISKS, SUMMARY
from mcs_sim.record.shelves import JSON_LINES, FolderShelf
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.world import World
from mcs_sim.sources.diagnosis import diagnose
from mcs_sim.sources.population import Population, build_population, notes_on
from mcs_sim.usercode.code import Code


@dataclass(frozen=True)
class Ingredients:
    """A scenario whose code has been found, with its market and what that was read from."""

    scenario: Scenario
    population: Population
    made_from: MadeFrom

    @classmethod
    def of(cls, scenario: Scenario) -> "Ingredients":
        with reading(scenario) as made_from:
            return cls(scenario, build_population(scenario), made_from)

    def again(self, scenario: Scenario) -> "Ingredients":
        """For another run of the same market. A user's pair model may have state, so is remade."""
        if scenario.market.pair_model is None:
            return replace(self, scenario=scenario)
        return Ingredients.of(scenario)


def manifest_of(
    world: World, ingredients: Ingredients, policy: Found, processes: Iterable[Code]
) -> dict[str, Any]:
    """The content of run.json."""
    scenario, population = world.schedule.scenario, ingredients.population
    means = world.scorer.means(SUMMARY)
    return {
        "format": FORMAT,
        "summary": means | world.scorer.timeliness(),
        "risks": world.scorer.means(RISKS),
        "search_gap": world.search_gap,
        "exchanges": world.scorer.exchanges,
        "notes": [
            *diagnose(population, scenario, means, world.platform.has_own_prices),
            *notes_on(population, scenario),
            *world.notes(),
        ],
        "scenario": scenario.model_dump(mode="json"),
        "made_from": {
            **ingredients.made_from,
            **code_made_from(scenario, policy, world.lineup.input_files),
            **{f"processes.{n}": code_entry(code) for n, code in enumerate(processes)},
        },
        "versions": versions(),
        "source": population.facts,
    }


@dataclass(frozen=True)
class RunFolder:
    output: Output
    shelf: FolderShelf

    def save(self, manifest: dict[str, Any]) -> Run:
        self.shelf.close()
        self.output.replace(manifest, self.shelf.files)
        return open_run(self.output.path)


@contextmanager
def saving(
    out: str | os.PathLike[str] | None, *, force: bool, jsonl: bool, inputs: Iterable[Path]
) -> Iterator[RunFolder | None]:
    if out is None:
        if jsonl:
            raise InputError("JSON Lines are written to the run folder, so give --out as well.")
        yield None
        return
    with claim(out, RUN, force=force, inputs=inputs) as output:
        output.refuse_foreign([JSON_LINES] * jsonl)
        shelf = FolderShelf(output.drafts, output.path, jsonl=jsonl)
        try:
            with writing(output.path):
                yield RunFolder(output, shelf)
        finally:
            with suppress(InputError):  # the first error is the one to report
                shelf.close()
