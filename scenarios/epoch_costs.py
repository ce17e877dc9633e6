"""What short epochs cost, as metrics for the epoch-length scenarios."""

import mcs_sim


def epsilon_a_task(run: mcs_sim.Run) -> float:
    """The ε that a worker spends on its intent for one task, on average."""
    return float(mcs_sim.privacy_spent(run)["vector"].mean()) / len(run.table("tasks"))


def offline_exchanges(run: mcs_sim.Run) -> float:
    """Reports and contracts, a slot."""
    return len(run.table("messages", stage="offline", direction="down")) / len(run.table("slots"))
