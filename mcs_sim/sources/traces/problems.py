"""Everything that keeps a trace from making a scenario's market, with values that would work."""

import json
from pathlib import Path

import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.scenario.inputs import Trace
from mcs_sim.scenario.settings import Scenario, defaults
from mcs_sim.scenario.values import ends
from mcs_sim.sources.traces.advice import FEWEST_PRESENT, Advice, advise
from mcs_sim.sources.traces.reading import Reading, survey_trace
from mcs_sim.sources.traces.region import region_name
from mcs_sim.sources.traces.scan import Scan


def usable_among(vehicles: pd.DataFrame, settings: Trace) -> pd.DataFrame:
    is_kept = vehicles["arrival_prob"].between(*ends(settings.keep_arrival_prob))
    return vehicles[is_kept & (vehicles["trips_in_region"] > 0)]


def refuse_tripless(scan: Scan, settings: Trace) -> None:
    if not scan.trips:
        counts = "".join(f", {count:,} with {reason}" for reason, count in scan.dropped.items())
        people = ' If they are people\'s points, set market.trace.kind = "pedestrians".'
        raise InputError(
            f"{settings.path} has no trips that can be used: {scan.rows:,} rows{counts}."
            f"{people * ('no movement' in scan.dropped)} See how it was read with mcs-sim trace."
        )


def refuse_unbuildable(trace: Reading, scenario: Scenario) -> None:
    settings = scenario.market.trace
    refuse_tripless(trace.scan, settings)
    found = {"period": _period_problem(trace, settings), "box": _region_problem(trace, settings)}
    problems = [problem for problem in (*found.values(), _pool_problem(trace, scenario)) if problem]
    if not problems:
        return
    if settings.streets is not None and not Path(settings.streets).is_file():
        problems.append(f"market.trace.streets: {settings.streets} does not exist. Check the path.")
    # What the user chose is kept if it is sound, and if it leaves a market worth running.
    survey, sound = survey_trace(settings), [key for key, problem in found.items() if not problem]
    advice = advise(survey, scenario.market, sound)
    for fixed in [[key for key in sound if key == "box"], []] if sound else []:
        if (advice is None or not advice.tasks) and (
            freer := advise(survey, scenario.market, fixed)
        ):
            advice = freer if freer.tasks or advice is None else advice
    lines = [f"{settings.path} cannot make this market:", *(f"- {each}" for each in problems)]
    raise InputError("\n".join([*lines, *_remedy(advice, scenario)]))


def thinness(advice: Advice | None) -> str:
    """What a trace lacks, when even the best choices serve no task."""
    if advice is None:
        return "It has no two periods with a trip in the region. Give a longer trace."
    return (
        f"At best its region has {advice.vehicles:,} vehicle{'s' * (advice.vehicles != 1)}, with "
        f"{advice.present:.1f} present in an average one of {advice.periods:,} periods, and one "
        f"task needs about {FEWEST_PRESENT}. Give a trace with more vehicles, or more rows "
        "for each."
    )


def _period_problem(trace: Reading, settings: Trace) -> str | None:
    if trace.presence.periods > 1:
        return None
    return (
        f"All {trace.scan.rows:,} rows fall in 1 period of {settings.period}, so arrival "
        "probabilities cannot be estimated. Shorten market.trace.period, or give a longer trace."
    )


def _region_problem(trace: Reading, settings: Trace) -> str | None:
    if trace.local.lacks_region:
        problem = (
            "It has rows without area numbers, so set market.trace.box or market.trace.polygon."
        )
    elif not trace.vehicles["trips_in_region"].any():
        key = "box" if settings.box else "polygon" if settings.polygon else "area"
        problem = (
            f"The region is empty: none of its {trace.scan.rows:,} rows is a usable trip that "
            f"starts or ends in {region_name(settings)}. Change market.trace.{key}."
        )
    else:
        return None
    busiest = trace.scan.busiest.table().iloc[:1, 0]
    return problem + "".join(
        f" The busiest is market.trace.{busiest.name} = {each}." for each in busiest
    )


def _pool_problem(trace: Reading, scenario: Scenario) -> str | None:
    settings, wanted = scenario.market.trace, scenario.market.workers
    vehicles, region = trace.vehicles, region_name(settings)
    if _region_problem(trace, settings):
        vehicles, region = vehicles.assign(trips_in_region=vehicles["trips"]), "the whole trace"
    there = int((vehicles["trips_in_region"] > 0).sum())
    has_periods = trace.presence.periods > 1
    usable = len(usable_among(vehicles, settings)) if has_periods else there
    if usable >= wanted:
        return None
    problem = (
        f"market.workers asks for {wanted:,} vehicles. {region[0].upper()}{region[1:]} has "
        f"{there:,} with a usable trip"
    )
    if not has_periods:
        return f"{problem}. Lower market.workers."
    low, high = ends(settings.keep_arrival_prob)
    return (
        f"{problem}, and {usable:,} of them have an arrival probability in [{low:g}, {high:g}] "
        f"over {trace.presence.periods:,} periods of {settings.period}. Lower market.workers, "
        "widen market.trace.keep_arrival_prob, or change market.trace.period."
    )


def _remedy(advice: Advice | None, scenario: Scenario) -> list[str]:
    if advice is None:
        return [thinness(advice)]
    given, advised = defaults(scenario), defaults(scenario.with_values(advice.values))
    flags = []
    for key, value in advice.values.items():
        if advised[key] != given[key]:
            text = "none" if value is None else json.dumps(value).strip('"')
            flags.append(f'--set "{key}={text}"' if " " in text else f"--set {key}={text}")
    if advice.tasks:
        return [f"These values would work: {' '.join(flags)}"]
    return [
        f"These values would run, but may complete little: {' '.join(flags)}",
        f"The trace is thin. {thinness(advice)}",
    ]
