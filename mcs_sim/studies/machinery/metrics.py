"""Figures that take a run's tables: a user's own functions, and ours that are asked by name."""

import math
import reprlib
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from mcs_sim.driving.provenance import MadeFrom, code_entry
from mcs_sim.errors import InputError
from mcs_sim.record.derived import DERIVED
from mcs_sim.record.folder import Run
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


def own_metrics(metrics: Metrics, more: Mapping[str, str]) -> dict[str, Frozen]:
    """By name. One that is given without a name has its function's. `more` are the scenario's."""
    if isinstance(metrics, str) or callable(metrics):
        metrics = [metrics]
    named = metrics.items() if isinstance(metrics, Mapping) else ((None, m) for m in metrics or ())
    found: dict[str, Frozen] = {}
    for name, metric in more.items() if metrics is None else named:
        if not (isinstance(metric, str) or callable(metric)):
            raise InputError(f"The metric '{name or metric}' should be a function of a run.")
        if isinstance(metric, str) and metric in DERIVED:
            code = Frozen(
                metric,
                metric,
                Digests(metric, metric),
                {},
                entry=(DERIVED[metric].__module__, metric),
            )
        else:
            code = find(metric, "metric", built_in=DERIVED).frozen()
        name = code.label if name is None else str(name)
        if name in _TAKEN or name in found or "." in name or not name.strip():
            raise InputError(
                f"A metric cannot be called '{name}': the name is taken, blank or dotted. Give it "
                "another, as in metrics={'mine': function} or --metrics mine=file.py:function."
            )
        found[name] = code
    return found


def measure(name: str, session: Session, run: Run) -> float | None:
    """None where the run has no such figure, which the function says with None or NaN."""
    try:
        value = session.call(session.value, run)
    except Exception as error:
        raise InputError(f"The metric '{name}' failed with {describe(error)}") from error
    if value is None:
        return None
    if not isinstance(value, Real | np.bool_) or math.isinf(value):
        raise InputError(f"The metric '{name}' gave {reprlib.repr(value)}, not one finite number.")
    return None if math.isnan(value) else float(value)


def metrics_made_from(metrics: Mapping[str, Frozen]) -> MadeFrom:
    return {f"metrics.{name}": code_entry(code) for name, code in metrics.items()}
