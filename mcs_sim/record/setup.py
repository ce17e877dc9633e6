"""What a study was asked to run, which is enough to run any of its points again."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mcs_sim.record.moving import relocated
from mcs_sim.scenario.references import ALL_PATH_KEYS, CODE_KEYS, references
from mcs_sim.scenario.settings import Scenario, validate


@dataclass(frozen=True)
class Setup:
    scenario: Mapping[str, Any]
    """As it is stored, with `<name digest>` for each Python object."""
    policies: Mapping[str, str | None]
    """By label, the name that finds each one again. A Python object has none."""
    metrics: Mapping[str, str | None] = field(default_factory=dict)
    """The same for the user's own metrics."""
    folder: Path | None = None
    inputs: Mapping[str, str | None] = field(default_factory=dict)
    """The digest of each file that a stored study read."""

    def located(self, name: str) -> str:
        """A stored path or `file.py:name`, as it is now if the project has moved."""
        return name if self.folder is None else relocated(name, self.folder, self.inputs)

    def scenario_at(self, point: Mapping[str, Any]) -> Scenario:
        scenario = validate(self.scenario, "sweep.json").with_values(point)
        named = references(scenario, *ALL_PATH_KEYS, *CODE_KEYS)
        found = {key: self.located(value) for key, value in named}
        return scenario.with_values(found) if found else scenario
