"""One run of a study, in whichever process."""

from dataclasses import dataclass, field

from mcs_sim.driving.provenance import (
    PACKAGE,
    ChangedInputError,
    code_made_from,
    market_made_from,
)
from mcs_sim.driving.results import Ingredients
from mcs_sim.driving.stepping import simulation_into
from mcs_sim.errors import raise_if_interrupted
from mcs_sim.policies.plan_memo import PlanMemo
from mcs_sim.policies.registry import as_run_by
from mcs_sim.record.folder import versions
from mcs_sim.record.log import Discard
from mcs_sim.record.sweep_folder import Cell, Outcome
from mcs_sim.scenario.settings import Scenario
from mcs_sim.studies.machinery.contenders import Contender
from mcs_sim.studies.machinery.metrics import Tally, measure, metrics_made_from, needs_tables
from mcs_sim.usercode.code import Frozen, describe, late_imports


@dataclass(frozen=True)
class Job:
    cell: Cell
    scenario: Scenario
    """With the point's values and the seed."""
    contender: Contender
    metrics: dict[str, Frozen] = field(default_factory=dict)
    tally: Tally | None = None

    def __str__(self) -> str:
        point = "".join(f", {key}={value}" for key, value in self.cell.point.items())
        return f"policy '{self.cell.policy}' with seed {self.cell.seed}{point}"


Batch = list[Job]
"""Runs of one policy and seed, which go to one process so that they can share plans."""


def run_job(job: Job, plans: PlanMemo) -> Outcome:
    try:
        with late_imports() as imported:
            outcome = _measure(job, plans)
    except ChangedInputError as error:
        return {"mixed": str(error)}
    except Exception as error:
        raise_if_interrupted(error)
        outcome = {"error": describe(error), "made_from": _made_from_if_known(job)}
    return outcome | {"imported": imported, "versions": versions()}


def _measure(job: Job, plans: PlanMemo) -> Outcome:
    source, probe = job.contender.source, job.contender.probe
    scenario = as_run_by(job.scenario, source)
    if probe:
        figures = probe(scenario)
        return {"figures": figures, "made_from": _made_from_if_known(job)}
    sink = None if needs_tables(job.metrics) or job.tally else Discard()
    simulation = simulation_into(sink, Ingredients.of(scenario), source, plans)
    slots = simulation.step(simulation.slots) if job.metrics else None
    run = simulation.finish()
    own, cautions = ({}, []) if slots is None else measure(job.metrics, run, slots)
    return {
        "figures": run.summary | run.risks | own,
        "notes": [*run.notes, *cautions],
        "made_from": run.manifest["made_from"] | metrics_made_from(job.metrics),
        **({"tally": job.tally(run)} if job.tally else {}),
    }


def _made_from_if_known(job: Job) -> dict[str, dict[str, str]]:
    """A run may have failed because its input was edited, and that must not pass for its result."""
    code = code_made_from(job.scenario, job.contender.source, ())
    try:
        return market_made_from(job.scenario) | code
    except Exception:
        return {PACKAGE: code[PACKAGE]}
