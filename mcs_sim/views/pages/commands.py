"""The commands that run one point of a study again, and need nothing but its input files."""

import json
import shlex
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from mcs_sim.digests import digest
from mcs_sim.errors import InputError
from mcs_sim.record.setup import Setup
from mcs_sim.scenario.arguments import parse_value
from mcs_sim.scenario.changes import is_under
from mcs_sim.scenario.loading import load_scenario
from mcs_sim.scenario.settings import Scenario, defaults
from mcs_sim.scenario.values import shown, storable
from mcs_sim.scenario.writing import toml_value
from mcs_sim.usercode.names import is_placeholder
from mcs_sim.views.pages.content import Command

_BASE = "paper"
_SEED = "\0"  # no command can hold this character
_ONE_SEED, _ALL_SEEDS = "Run this seed and write its replay", "Work out these means again"


def _settings(scenario: Scenario) -> dict[str, Any]:
    flat: dict[str, Any] = storable(defaults(scenario))
    flat["changes"] = [change.model_dump(mode="json") for change in scenario.changes]
    flat["dropout.shocks"] = [shock.model_dump(mode="json") for shock in scenario.dropout.shocks]
    return {key: v for key, v in flat.items() if not is_under(key, "seed", "policy", "sweep")}


@cache
def _base_settings() -> dict[str, Any]:
    return _settings(load_scenario(_BASE))


def changed_settings(setup: Setup, point: Mapping[str, Any]) -> dict[str, Any]:
    settings, base = _settings(setup.scenario_at(point)), _base_settings()
    return {key: value for key, value in settings.items() if value != base[key]}


def described(setup: Setup, varied: Sequence[str]) -> list[str]:
    """The settings that all points share, where they are not the default ones."""
    changed = changed_settings(setup, {}).items()
    return [f"{key} = {shown(value)}" for key, value in changed if not is_under(key, *varied)]


def _typed(key: str, value: Any) -> str | None:
    """The text after `--set key=` that is read back as this value, if there is one."""
    texts = [value] if isinstance(value, str) and value.isprintable() else []
    try:
        texts.append("none" if value is None else toml_value(key, value))
    except InputError:
        return None
    return next((text for text in texts if parse_value(key, text) == value), None)


def _objects(value: Any) -> list[str]:
    """The placeholders of Python objects, anywhere in a value."""
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return [found for item in items for found in _objects(item)]
    return [value] if isinstance(value, str) and is_placeholder(value) else []


def commands(
    setup: Setup,
    settings: Mapping[str, Any],
    label: str,
    seeds: Sequence[int] = (),
    story: Mapping[str, str] | None = None,
) -> list[Command]:
    """For one seed, and for the means over `seeds`. `story` names a task or a worker to open on.

    They are for a shell, or in Python if the study was given something that no flag can hold.
    """
    name = setup.policies[label]
    policy = None if name is None else setup.located(name)
    typed = {key: _typed(key, value) for key, value in settings.items()}
    stem = f"point-{digest(json.dumps([settings, label, story]))[:6]}-seed{_SEED}"
    # A study counts its seeds up from the first.
    is_span = bool(seeds) and list(seeds) == list(range(seeds[0], seeds[0] + len(seeds)))
    own = {key: setup.located(where) for key, where in setup.metrics.items() if where}
    if policy is None or None in typed.values() or _objects(dict(settings)):
        return _in_python(settings, policy, label, stem, seeds if is_span else (), own, story or {})
    scenario = [_BASE, *(part for key in typed for part in ("--set", f"{key}={typed[key]}"))]
    opening = [f"--{kind}={id}" for kind, id in (story or {}).items()]
    run = shlex.join(["mcs-sim", "run", *scenario, "--policy", policy])
    replay = " ".join(
        [f"mcs-sim replay runs/{stem} --html {stem}.html", *map(shlex.quote, opening)]
    )
    found = [Command(_ONE_SEED, f"{run} --seed {_SEED} --out runs/{stem}\n{replay}".split(_SEED))]
    if is_span and "," not in policy:  # commas part the items of these flags
        metrics = (f"--metrics={k}={at}" for k, at in own.items() if not {",", "="} & {*k, *at})
        span = ["--seed", str(seeds[0]), "--seeds", str(len(seeds))]
        means = ["mcs-sim", "compare", *scenario, "--policies", policy, *span, *metrics]
        found.append(Command(_ALL_SEEDS, [shlex.join(means)]))
    return found


def _in_python(
    settings: Mapping[str, Any],
    policy: str | None,
    label: str,
    stem: str,
    seeds: Sequence[int],
    metrics: Mapping[str, str],
    story: Mapping[str, str],
) -> list[Command]:
    objects = dict.fromkeys(_objects(dict(settings)))
    names = {found: f"my_object_{n}" for n, found in enumerate(objects, 1)}
    values = repr(dict(settings))
    for found, name in names.items():
        values = values.replace(repr(found), name)
    needed = [f"# Set {name} to the study's {found!r}" for found, name in names.items()]
    needed += [f"# Set my_policy to the study's policy {label!r}"] * (policy is None)
    start = "\n".join([*needed, "import mcs_sim", f"values = {values}"])
    given = "my_policy" if policy is None else repr(policy)
    opening = "".join(f", {kind}={id!r}" for kind, id in story.items())
    one = (
        f"{start}\nscenario = mcs_sim.load_scenario({_BASE!r}, values)\n"
        f"run = mcs_sim.run(scenario, policy={given}, seed={_SEED})\n"
        f"mcs_sim.replay(run).to_html('{stem}.html'{opening})"
    )
    found_commands = [Command(f"{_ONE_SEED}, in Python", one.split(_SEED))]
    if seeds:
        own = f", metrics={dict(metrics)!r}" * bool(metrics)
        means = (
            f"{start}\nscenario = mcs_sim.load_scenario({_BASE!r}, values | {{'seed': {seeds[0]}}})"
            f"\nresult = mcs_sim.compare(scenario, [{given}], seeds={len(seeds)}{own})\n"
            "print(result.means)"
        )
        found_commands.append(Command(f"{_ALL_SEEDS}, in Python", [means]))
    return found_commands
