"""The commands that run one point of a study again, and need nothing but its input files."""

import json
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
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


def described(setup: Setup | None, varied: Sequence[str] = ()) -> list[str] | None:
    """The settings that all points share, where they are not the default ones."""
    if setup is None:
        return None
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


@dataclass(frozen=True)
class Commands:
    """For a shell, or in Python if the study was given something that no flag can hold."""

    setup: Setup
    settings: dict[str, Any]
    label: str
    """The policy's."""

    def for_a_seed(self, story: Mapping[str, str] | None = None) -> Command:
        """`story` names the task or the worker that the replay opens on."""
        caption, opening = "Run this seed and write its replay", (story or {}).items()
        stem = f"point-{digest(json.dumps([self.settings, self.label, story]))[:6]}-seed{_SEED}"
        if self.flags is None:
            named = "".join(f", {kind}={id!r}" for kind, id in opening)
            lines = [
                f"run = mcs_sim.run(scenario, policy={self._python_policy}, seed={_SEED})",
                f"mcs_sim.replay(run).to_html('{stem}.html'{named})",
            ]
            return Command(caption, self._in_python(self.settings, lines).split(_SEED))
        run = shlex.join(["mcs-sim", "run", *self.flags, "--policy", str(self._policy)])
        flags = "".join(f" {shlex.quote(f'--{kind}={id}')}" for kind, id in opening)
        replay = f"mcs-sim replay runs/{stem} --html {stem}.html{flags}"
        return Command(caption, f"{run} --seed {_SEED} --out runs/{stem}\n{replay}".split(_SEED))

    def for_means(
        self, seeds: Sequence[int], study: str = "compare", rival: str | None = None
    ) -> list[Command]:
        """One command, or none if the seeds have a gap, since a study counts its seeds up."""
        if list(seeds) != list(range(seeds[0], seeds[0] + len(seeds))):
            return []
        caption, is_compare = "Work out these numbers again", study == "compare"
        metrics = {name: self.setup.located(at) for name, at in self.setup.metrics.items() if at}
        # In these flags, a comma parts the items.
        policies = [self._policy, *([self._found(rival)] if rival else [])]
        listed = "".join([*map(str, policies * is_compare), *metrics, *metrics.values()])
        if self.flags is None or None in policies or {",", "="} & set(listed):
            given, first = self._python_policy, list[str]()
            if rival:
                given += ", my_rival" if policies[1] is None else f", {policies[1]!r}"
                first = [f"# Set my_rival to the study's policy {rival!r}"] * (not policies[1])
            given = f"[{given}]" if is_compare else f"policy={given}"
            given += f", metrics={metrics!r}" * bool(metrics)
            lines = [
                *first,
                f"result = mcs_sim.{study}(scenario, {given}, seeds={len(seeds)})",
                f"print(result.{'means' if is_compare else 'tasks'})",
            ]
            return [Command(caption, [self._in_python(self.settings | {"seed": seeds[0]}, lines)])]
        words = ["mcs-sim", study, *self.flags, "--policies" if is_compare else "--policy"]
        words += [",".join(map(str, policies)), "--seed", str(seeds[0]), "--seeds", str(len(seeds))]
        words += [f"--metrics={name}={at}" for name, at in metrics.items()]
        return [Command(caption, [shlex.join(words)])]

    @cached_property
    def _policy(self) -> str | None:
        return self._found(self.label)

    def _found(self, label: str) -> str | None:
        name = self.setup.policies[label]
        return None if name is None else self.setup.located(name)

    @property
    def _python_policy(self) -> str:
        return "my_policy" if self._policy is None else repr(self._policy)

    @cached_property
    def flags(self) -> list[str] | None:
        """The scenario on a command line, if it and the policy can be given there."""
        typed = {key: _typed(key, value) for key, value in self.settings.items()}
        if self._policy is None or None in typed.values() or _objects(self.settings):
            return None
        return [_BASE, *(word for key in typed for word in ("--set", f"{key}={typed[key]}"))]

    def _in_python(self, settings: dict[str, Any], lines: list[str]) -> str:
        values, needed = repr(settings), []
        for number, found in enumerate(dict.fromkeys(_objects(settings)), 1):
            values = values.replace(repr(found), f"my_object_{number}")
            needed.append(f"# First set my_object_{number} to the study's {found!r}")
        if self._policy is None:
            needed.append(f"# First set my_policy to the study's policy {self.label!r}")
        loading = f"scenario = mcs_sim.load_scenario({_BASE!r}, {values})"
        return "\n".join(["# In Python", *needed, "import mcs_sim", loading, *lines])
