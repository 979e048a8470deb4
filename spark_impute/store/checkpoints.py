"""The file from which a killed fit resumes."""

import io
import json
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..files import Location
from ..matrix.estimate import Centering, Estimate, LowRank
from ..matrix.sharded_array import for_checkpoint


def save(place: Location, state: dict[str, Any], estimates: Mapping[int, Estimate]) -> None:
    """Write JSON state and numbered estimates as one file."""
    arrays: dict[str, Any] = {"state": np.frombuffer(json.dumps(state).encode(), np.uint8)}
    for number, estimate in estimates.items():
        low_rank, centering = estimate.low_rank, estimate.centering
        parts = [*low_rank.factors, low_rank.values, [centering.mean, centering.unit], *centering.offsets]
        arrays |= {f"{number}-{k}": for_checkpoint(part) for k, part in enumerate([*parts, *(centering.scales or ())])}
        arrays |= {f"{number}:{name}": part for name, part in (estimate.state or {}).items()}
    data = io.BytesIO()
    np.savez(data, **arrays)
    place.write(data.getbuffer())


def load(place: Location) -> tuple[dict[str, Any], dict[int, Estimate]] | None:
    """Read what ``save`` wrote, or return None if it is damaged."""
    try:
        arrays = dict(np.load(io.BytesIO(place.read())))
        estimates = {}
        for number in (int(name[:-2]) for name in arrays if name.endswith("-0") and ":" not in name):
            a, b, values, (mean, unit), *rest = (arrays[f"{number}-{k}"] for k in range(8) if f"{number}-{k}" in arrays)
            centering = Centering(
                float(mean), (rest[0], rest[1]), (rest[2], rest[3]) if rest[2:] else None, float(unit)
            )
            state = {name.partition(":")[2]: part for name, part in arrays.items() if name.startswith(f"{number}:")}
            estimates[number] = Estimate(LowRank((a, b), values), centering, state or None)
        return json.loads(arrays["state"].tobytes()), estimates
    except (ValueError, KeyError, OSError, EOFError, TypeError, zipfile.BadZipFile):
        return None
