"""`init`: a scenario to start from, which may be fitted to a trace."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mcs_sim.errors import InputError
from mcs_sim.output.files import claim_files, write_file
from mcs_sim.scenario.loading import bundled


def init(
    path: str | os.PathLike[str] = "scenario.toml",
    *,
    force: bool = False,
    trace: str | os.PathLike[str] | None = None,
    values: Mapping[str, Any] | None = None,
) -> Path:
    """Write a scenario file to start from, with comments, and return its path.

    Args:
        path: The file to write.
        force: Replace that file if it exists.
        trace: A file, folder or glob of trips or GPS points, whose vehicles become the workers.
            The region, the period, the range of arrival probabilities and the sizes are chosen
            and tried, and a comment gives the reason for each.
        values: With `trace`, keys to fix beforehand, such as `market.trace.timezone`.

    Examples:
        >>> path = mcs_sim.init("mine.toml")
        >>> mcs_sim.load_scenario(path).market.tasks
        60
    """
    target = Path(path)
    if target.is_dir():
        target /= "scenario.toml"
    claim_files([target], force=force)
    if trace is None:
        if values:
            raise InputError(
                "--set is for a scenario from a trace. Give --from too, or edit the file."
            )
        content = bundled()["paper"].read_bytes()
    else:
        from mcs_sim.studies.fitting import fitted_scenario

        content = fitted_scenario(os.fspath(trace), values or {}, target).encode()
    write_file(target, content)
    return target
