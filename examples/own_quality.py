"""A quality function of your own: a sensor's signal fades exponentially with distance."""

import numpy as np

import mcs_sim


def fading(pairs):
    return {"quality": pairs.capability * np.exp(-pairs.to_start_km / 0.8)}


for name, model in (("the paper's", None), ("fading", fading)):
    summary = mcs_sim.run(mcs_sim.load_scenario("paper", {"market.pair_model": model})).summary
    print(f"{name}: welfare {summary['sw']:,.0f}, completion {summary['completion']:.3f}")
