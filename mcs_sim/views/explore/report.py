"""What the live page shows of the runs that have ended."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from mcs_sim.record.setup import Setup
from mcs_sim.record.statistics import intervals, paired_differences
from mcs_sim.record.study_results import Sweep
from mcs_sim.scenario.writing import toml_text
from mcs_sim.views.labels import axis_label, title
from mcs_sim.views.pages.commands import Commands, changed_settings
from mcs_sim.views.pages.content import MOST_POINTS, cut_short, finite, spread
from mcs_sim.views.pages.findings import seed_count, sentence, standing, trend
from mcs_sim.views.pages.points import by_seed
from mcs_sim.views.style import series_styles

PINNED = " (baseline)"
_FIRST = ("completion", "sw", "paid", "ni")
_FILE = "what-if.toml"


def metric_labels(names: Sequence[str]) -> list[dict[str, str]]:
    order = dict.fromkeys([*_FIRST, *names])
    return [{"name": name, "label": title(name), "axis": axis_label(name)} for name in order]


def numbers(
    done: Sweep, series: list[str], against: Mapping[str, str], metric: str
) -> dict[str, Any]:
    """`against` has, for some of the series, the one to subtract. A series is a run's `policy`."""
    runs, present = done.results, set(done.results["policy"])
    metrics = [name for name in done.metrics if runs[name].notna().any()]
    against = {own: other for own, other in against.items() if {own, other} <= present}
    differences: dict[str, Any] = {}
    for other in dict.fromkeys(against.values()):
        rivals = [other, *(own for own in against if against[own] == other)]
        gaps = paired_differences(runs[runs["policy"].isin(rivals)], other, (), metrics)
        differences |= _cells(gaps, "policy", "+")
    styles = series_styles([name.removesuffix(PINNED) for name in series])
    means = _cells(intervals(runs, ["policy"], metrics), "policy")
    report: dict[str, Any] = {
        "series": [
            {
                "name": name,
                "isPinned": name.endswith(PINNED),
                "style": styles[name.removesuffix(PINNED)],
                "means": means.get(name, {}),
                "against": against.get(name),
                "differences": differences.get(name, {}),
            }
            for name in series
        ],
        "notes": done.notes,
    }
    if metric not in metrics:
        return report | {"answer": f"No run has a value for {title(metric)}."}
    if len(series) == 1:  # with nothing to subtract, the page shows the interval as it narrows
        so_far = [(n + 1, value) for n in range(len(runs)) for value in runs[metric][: n + 1]]
        growing = intervals(pd.DataFrame(so_far, columns=["run.n", metric]), ["run.n"], [metric])
        report["growing"] = [own[metric] for own in _cells(growing, "run.n").values()]
    return report | {"answer": _answer(by_seed(runs, "policy", metric), against, metric)}


def _cells(rows: pd.DataFrame, by: str, sign: str = "") -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for row in rows.to_dict("records"):
        mean, low, high = finite([row["mean"], row["low"], row["high"]])
        cell = {"mean": mean, "low": low, "high": high, "seeds": row["seeds"]}
        found.setdefault(row[by], {})[row["metric"]] = cell | {"text": spread(row, sign)}
    return found


def _answer(values: pd.DataFrame, against: Mapping[str, str], metric: str) -> str:
    """The change from the baseline for the first policy that has one, or else which is best."""
    for own, other in against.items():
        if other.endswith(PINNED) and len(pair := values[[other, own]].dropna()):
            was = other.removesuffix(PINNED)
            start = "Against the baseline" + f" with {was}" * (was != own)
            return f"{start}, over {seed_count([len(pair)])}, {trend(pair, metric, own)}."
    now = [name for name in values if not str(name).endswith(PINNED)]
    return sentence(values[now], standing(values[now], metric)) if now else ""


def task_map(tasks: pd.DataFrame, outline: list[Any]) -> dict[str, Any]:
    """Of one run's table of tasks, which has the worst first."""
    shown = tasks[:MOST_POINTS]
    return {
        "ids": shown["task"].tolist(),
        "failed": shown["failed"].tolist(),
        "slots": shown["slots"].tolist(),
        "causes": shown["cause"].fillna("").tolist(),
        "examples": shown["example_slot"].fillna(0).tolist(),
        "places": {"x": finite(shown["x"]), "y": finite(shown["y"]), "outline": outline},
        "notes": cut_short(len(tasks), "tasks"),
    }


def take_away(
    setup: Setup, values: Mapping[str, Any], policies: list[str], seeds: range
) -> dict[str, str]:
    """A command and a scenario file, each of which gives the page's numbers again."""
    settings, names = changed_settings(setup, values), [str(setup.policies[p]) for p in policies]
    study = ["--policies", ",".join(names), "--seeds", str(len(seeds))]
    metrics = [f"--metrics={name}={where}" for name, where in setup.metrics.items()]
    scenario = Commands(setup, settings, policies[0]).flags or []
    command = ["mcs-sim", "compare", *scenario, "--seed", str(seeds[0]), *study, *metrics]
    preface = [
        "From mcs-sim explore. For the numbers that the page showed, run:",
        shlex.join(["mcs-sim", "sweep", _FILE]),
    ]
    sweep = {"policies": names, "seeds": len(seeds), "metrics": dict(setup.metrics) or None}
    keys = {"seed": seeds[0], "policy": names[0], **settings}
    keys |= {f"sweep.{key}": value for key, value in sweep.items()}
    return {"command": shlex.join(command), "file": toml_text(preface, keys, {})}
