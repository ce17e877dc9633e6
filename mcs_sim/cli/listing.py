"""The commands that list what there is to choose from."""

from mcs_sim.cli import options
from mcs_sim.cli.options import Json
from mcs_sim.views.text import table


def scenarios(as_json: Json = False) -> None:
    """List the bundled scenarios."""
    from mcs_sim.scenario.loading import bundled

    # A scenario's first line is a comment that says what it is.
    found = {
        name: {
            "summary": path.read_text("utf-8").partition("\n")[0].lstrip("# "),
            "path": str(path),
        }
        for name, path in bundled().items()
    }
    _show("Scenario", found, "Run one with: mcs-sim run NAME", as_json)


def policies(as_json: Json = False) -> None:
    """List the policies, which decide who serves which task."""
    from mcs_sim.policies.registry import summaries

    found = {name: {"summary": summary} for name, summary in summaries().items()}
    hint = "Choose one with --policy NAME, or your own with --policy my_file.py:MyPolicy"
    _show("Policy", found, hint, as_json)


def _show(kind: str, found: dict[str, dict[str, str]], hint: str, as_json: bool) -> None:
    if as_json:
        options.show_json(found)
        return
    options.show(table([kind, "What it is"], [(name, f["summary"]) for name, f in found.items()]))
    options.show(hint)
