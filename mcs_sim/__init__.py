"""A discrete-event simulation of a dynamic mobile crowdsensing market.

The names in `__all__` are the public API; submodules are internal. They load on first use, so that
the command line can answer `--help` at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mcs_sim.errors import InputError as InputError
    from mcs_sim.record.checker import check as check
    from mcs_sim.record.folder import Run as Run
    from mcs_sim.record.folder import open_run as open_run
    from mcs_sim.scenario.loading import init as init
    from mcs_sim.scenario.loading import load_scenario as load_scenario
    from mcs_sim.scenario.settings import Scenario as Scenario
    from mcs_sim.simulation.planning import plan as plan
    from mcs_sim.simulation.running import run as run

_HOMES = {
    "InputError": "errors",
    "Run": "record.folder",
    "Scenario": "scenario.settings",
    "check": "record.checker",
    "init": "scenario.loading",
    "load_scenario": "scenario.loading",
    "open_run": "record.folder",
    "plan": "simulation.planning",
    "run": "simulation.running",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mcs_sim' has no attribute '{name}'")
    return getattr(import_module(f"mcs_sim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
