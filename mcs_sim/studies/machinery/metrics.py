"""Figures that take a run's tables: a user's own functions, and ours that are asked by name."""

import copy
import math
import reprlib
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mcs_sim.driving.provenance import MadeFrom, code_entry
from mcs_sim.errors import InputError
from mcs_sim.record.derived import DERIVED
from mcs_sim.record.folder import Run
from mcs_sim.record.percentiles import percentile_of, refuse_bad_percentile
from mcs_sim.record.schema import TIMELINESS
from mcs_sim.record.statistics import METRICS
from mcs_sim.usercode.code import Digests, Frozen, describe, find
from mcs_sim.usercode.session import Session

Metric: TypeAlias = str | Callable[[Run], float]
Metrics: TypeAlias = Metric | Iterable[Metric] | Mapping[str, Metric] | None
Tally: TypeAlias = Callable[[Run], dict[str, Any]]
"""A study's own counts from a run's tables, which are stored as JSON beside the run's metrics."""

_TAKEN = (
    *METRICS,
    *TIMELINESS,
    "policy",
    "seed",
    "error",
    "row",
    "sw_bound",
    "share_of_bound",
    "changes",
)


class ByName(Frozen):
    """A metric of ours that a run gives only when it is asked. No user's code runs for it."""

    def __init__(self, name: str) -> None:
        super().__init__(name, name, Digests(name, name), {})


def is_by_name(metric: object) -> bool:
    return isinstance(metric, str) and (metric in DERIVED or percentile_of(metric) is not None)


def own_metrics(metrics: Metrics, more: Mapping[str, str]) -> dict[str, Frozen]:
    """By name. One that is given without a name has its function's. `more` are the scenario's."""
    if isinstance(metrics, str) or callable(metrics):
        metrics = [metrics]
    named = metrics.items() if isinstance(metrics, Mapping) else ((None, m) for m in metrics or ())
    found: dict[str, Frozen] = {}
    for name, metric in more.items() if metrics is None else named:
        if not (isinstance(metric, str) or callable(metric)):
            raise InputError(f"The metric '{name or metric}' should be a function of a run.")
        if metric in METRICS and name in (None, metric):
            continue  # every run has it
        if is_by_name(metric):
            code: Frozen = ByName(str(metric))
        else:
            if isinstance(metric, str) and ":" not in metric:
                refuse_bad_percentile(metric)
            code = find(metric, "metric", built_in=DERIVED).frozen()
        name = code.label if name is None else str(name)
        is_dotted = "." in name and not is_by_name(name)
        if name in _TAKEN or name in found or is_dotted or not name.strip():
            raise InputError(
                f"A metric cannot be called '{name}': the name is taken, blank or dotted. Give it "
                "another, as in metrics={'mine': function} or --metrics mine=file.py:function."
            )
        found[name] = code
    return found


def needs_tables(metrics: Mapping[str, Frozen]) -> bool:
    """A percentile needs only the slots' figures, so its runs need not keep their logs."""
    return not all(isinstance(m, ByName) and percentile_of(m.name) for m in metrics.values())


def measure(
    metrics: Mapping[str, Frozen], run: Run, slots: pd.DataFrame
) -> tuple[dict[str, float | None], list[str]]:
    """The figures, each None where the run has no such value, and notes on them."""
    figures, notes = {}, []
    for name, code in metrics.items():
        if not isinstance(code, ByName):
            value = _users(name, code.open(), copy.deepcopy(run))
        elif percentile := percentile_of(code.label):
            value, cautions = percentile.over(slots)
            notes += cautions
        else:
            value = run.metric(code.label)
        figures[name] = None if math.isnan(value) else value
    return figures, notes


def _users(name: str, session: Session, run: Run) -> float:
    try:
        value = session.call(session.value, run)
    except Exception as error:
        raise InputError(f"The metric '{name}' failed with {describe(error)}") from error
    if value is None:
        return math.nan
    if not isinstance(value, Real | np.bool_) or math.isinf(value):
        raise InputError(f"The metric '{name}' gave {reprlib.repr(value)}, not one finite number.")
    return float(value)


def metrics_made_from(metrics: Mapping[str, Frozen]) -> MadeFrom:
    return {f"metrics.{name}": code_entry(code) for name, code in metrics.items()}
