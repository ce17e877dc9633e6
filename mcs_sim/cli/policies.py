"""The commands for people who make policies."""

from pathlib import Path
from typing import Annotated

import typer

import mcs_sim
from mcs_sim.cli import options
from mcs_sim.cli.options import Force, Json, ScenarioName, Settings, output


def verify(
    policy: Annotated[str, typer.Argument(help="A policy's name, or my_file.py:MyPolicy.")],
    settings: Settings = None,
    models: Annotated[
        bool, typer.Option("--models", help="Test the models that --set names too.")
    ] = False,
    bids: Annotated[
        bool, typer.Option("--bids", help="Search for a worker who gains by lying too.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Test that a policy keeps the market's rules.

    Exits with 1 if it breaks one.
    """
    scenario = options.scenario_from("paper", settings, None)
    with options.working("Verifying"):
        report = mcs_sim.verify_policy(policy, scenario, models=models, bids=bids)
    if bids and not as_json:  # a table would wrap the script, which must survive being copied
        told = report.rules["detail"].str.partition("\n")
        scripts = told[2][told[2].str.startswith("import ")]
        for rule, script in zip(report.rules["rule"][scripts.index], scripts, strict=True):
            options.show(f"# To repeat the failure of: {rule}\n{script}\n")
        report.rules.loc[scripts.index, "detail"] = told[0] + " The script above repeats it."
    options.finish_with(report, as_json)


def train(
    scenario: ScenarioName = "paper",
    out: Annotated[Path, output("FILE", "Save the weights here.")] = Path("gdrl.npz"),
    updates: Annotated[
        int, typer.Option(metavar="N", help="How many gradient steps to take.")
    ] = 2000,
    plot: Annotated[Path | None, output("PNG", "Draw the learning curve.")] = None,
    settings: Settings = None,
    seed: Annotated[
        int, typer.Option(metavar="N", help="Decides the first weights and the markets.")
    ] = 1,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Train the neural network of the policy gdrl.

    Needs the train extra.
    """
    from mcs_sim.output.files import refuse_inputs

    resolved = options.scenario_from(scenario, settings, None)
    refuse_inputs(filter(None, (out, plot)), [Path(scenario)])
    with options.working("Updates") as progress:
        curve = mcs_sim.train(
            out, resolved, seed=seed, updates=updates, plot=plot, force=force, progress=progress
        )
    if as_json:
        options.show_json({"weights": str(out), "curve": options.records(curve)})
        return
    before, after = curve["share_of_greedy"].iloc[[0, -1]]
    options.show(
        f"Welfare on held-out slots went from {before:.1%} to {after:.1%} of Greedy's.\n"
        f"Use the weights with: --policy gdrl --set policies.gdrl.weights={out}"
    )
