"""Rules on what the platform made of intents."""

import numpy as np
import pandas as pd

from mcs_sim.record.attacker import Attacker
from mcs_sim.record.checker.tables import PAIR, SLOT, Problems, Tables, absent_from, differs, found


def mismatch_due(tables: Tables, contracts: pd.DataFrame) -> "pd.Series[float]":
    """Each contract's chance to be unwanted: given its report alone, or given the whole record.

    For the second, the checker does share the posterior's arithmetic, but feeds it from the tables.
    """
    unwilling = 1 - contracts["intent_prior"]
    flip = np.exp(-contracts["epsilon"]) / (1 + np.exp(-contracts["epsilon"]))
    alone = (unwilling * flip / (unwilling * flip + (1 - unwilling) * (1 - flip))).fillna(0)
    if tables.run.manifest["format"] < 3:
        return alone  # type: ignore[no-any-return]
    wrong = pd.Series(differs(contracts["mismatch_posterior"], alone), contracts.index)
    is_whole = wrong.groupby(contracts["epoch"]).transform("any")
    is_whole |= len(tables["priors"]) + len(tables["chances"]) > 0
    is_whole |= tables.setting(contracts, "risk_mismatch_measure") == "posterior"
    if not is_whole.any():
        return alone  # type: ignore[no-any-return]
    task, worker = (pd.Index(tables[f"{end}s"][end]).get_indexer(contracts[end]) for end in PAIR)
    whole, count = np.full(len(contracts), np.nan), len(tables["workers"])
    try:
        for epoch, (pairs, willing, _) in enumerate(Attacker(tables.run).epochs()):
            own, keys = contracts["epoch"] == epoch, pairs["task"] * count + pairs["worker"]
            whole[own] = 1 - willing[keys.searchsorted((task * count + worker)[own])]
    except (IndexError, ValueError):  # the tables do not fit together, so no value is right
        whole[:] = np.inf
    return pd.Series(whole, contracts.index).where(is_whole, alone)


def unfounded_evidence(tables: Tables) -> Problems:
    evidence, keys = tables["evidence"], [*SLOT, *PAIR]
    answers = pd.concat([tables.replies(kind) for kind in ("check-in", "offer", "transfer")])
    refusals = tables["events"].query("kind == 'refuse'")
    sources = {"acceptance": answers, "refusal": refusals, "work": tables["deliveries"]}
    for kind, source in sources.items():
        rows = evidence[evidence["kind"] == kind]
        yield found(absent_from(rows, source, keys), f"Evidence has no {kind}", keys)
    counted = evidence[evidence["kind"] != "work"]
    is_refusal, rate = counted["kind"] == "refusal", tables.setting(counted, "refusal")
    wrong = differs(counted["if_willing"], ~is_refusal)
    wrong |= differs(counted["if_unwilling"], rate.where(is_refusal, 1 - rate))
    yield found(counted[wrong], "An answer has the wrong chances", keys)
    heeded = answers[(tables.setting(answers, "refusal") > 0) & ~tables.setting(answers, "decides")]
    missed = absent_from(absent_from(heeded, refusals, keys), counted, keys)
    yield found(missed, "An acceptance is not among the evidence", keys)
