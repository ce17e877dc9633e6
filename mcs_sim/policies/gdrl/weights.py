"""GDRL's weights on disk: a NumPy archive of the layers, with how they were trained as JSON."""

import io
import json
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from mcs_sim.errors import InputError
from mcs_sim.policies.gdrl.experience import OF_ANY_TRAINING, Experience
from mcs_sim.policies.gdrl.network import Weights, shapes

SHIPPED = Path(__file__).with_name("weights.npz")
FORMAT = 1


def pack_weights(weights: Weights, training: dict[str, Any]) -> bytes:
    archive = io.BytesIO()
    about = np.array(json.dumps({"format": FORMAT, **training}).encode())
    np.savez(archive, about=about, **weights)
    return archive.getvalue()


def load_weights(path: Path) -> Weights:
    try:
        with np.load(path, allow_pickle=False) as archive:
            newer = json.loads(archive["about"].item())["format"] > FORMAT
            weights = {} if newer else {name: archive[name].astype(np.float32) for name in shapes()}
    except (OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile):
        problem = "is not a file that `mcs-sim train` wrote" if path.exists() else "does not exist"
        raise InputError(f"policies.gdrl.weights: {path} {problem}.") from None
    if newer:
        raise InputError(f"{path} has a newer format than this mcs-sim reads. Upgrade mcs-sim.")
    if any(
        weights[n].shape != shape or not np.isfinite(weights[n]).all()
        for n, shape in shapes().items()
    ):
        raise InputError(f"policies.gdrl.weights: {path} is damaged. Train it again.")
    return weights


def load_experience(path: Path) -> Experience:
    """Of a file that `load_weights` has accepted."""
    with np.load(path, allow_pickle=False) as archive:
        spans = json.loads(archive["about"].item()).get("experience", OF_ANY_TRAINING)
    return {name: (low, high) for name, (low, high) in spans.items()}
