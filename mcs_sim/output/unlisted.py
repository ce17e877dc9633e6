"""Format 1 manifests list no files, so ours are known by their exact names and their content."""

import csv
import re
import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mcs_sim.digests import file_digest

_FIGURES = (
    "sw,sw_paper,tu,wu,insw,completion,ni,il_ms,iec_mj,rt_ms,planned,promised_risk,"
    "contract_failure,mismatch_risk,mismatch_posterior,unwilling"
)
_INTERVAL = "mean,low,high,seeds"
_RUN_TABLES = {
    "tasks": "task,x,y,budget,demand,redundancy,intent_prior,power_w",
    "workers": "worker,x,y,arrival_prob,assumed_prob,epsilon,power_w",
    "pairs": "epoch,task,worker,quality,payment,cost,intent,reported",
    "reports": "epoch,slot,task,worker,reported",
    "plans": "epoch,task,size,expected_welfare,quality_risk,bounded,reason,detail,rivalry",
    "contracts": "epoch,task,worker,mismatch_risk,mismatch_posterior",
    "presence": "epoch,slot,worker,present,cause,left_at",
    "disruptions": "epoch,slot,kind,size,share,x,y,radius_km,west,south,east,north",
    "deliveries": "epoch,slot,task,worker,stage",
    "messages": "time,epoch,slot,stage,exchange,kind,direction,task,worker,latency_ms,energy_mj,"
    "delivered,attempt",
    "events": "time,epoch,slot,kind,task,worker,value",
    "slots": f"epoch,slot,{_FIGURES}",
}
_EXHIBITS = {
    "welfare": f"workers,policy,metric,{_INTERVAL}",
    "overhead-per-pair": f"scale,policy,metric,{_INTERVAL}",
    "overhead-per-worker": f"scale,policy,metric,{_INTERVAL}",
    "privacy": f"mode,study,measure,step,{_INTERVAL}",
    "constraints": "task,budget,paid,quality_risk,mismatch_risk,mismatch_posterior,worker,payment,"
    "cost,margin",
    "ablations": f"policy,metric,{_INTERVAL}",
}
# Matplotlib's name, and the 160 dots an inch that we ask of it, in dots a metre.
_PNG = rb"\x89PNG.*Matplotlib.*pHYs" + re.escape(struct.pack(">II", 6299, 6299))


def recognise_files(folder: Path, name: str, manifest: Mapping[str, Any]) -> dict[str, str]:
    """The digest of each file in the folder that is what format 1 had under its name."""
    return {
        file: str(file_digest(folder / file))
        for file, signature in _expected(name, manifest)
        if _matches(folder / file, signature)
    }


def _expected(name: str, manifest: Mapping[str, Any]) -> Iterator[tuple[str, str | bytes]]:
    """Each file, with a pattern for its column names as text or for its content as bytes."""
    if name == "run.json":
        yield from ((f"{table}.parquet", columns) for table, columns in _RUN_TABLES.items())
        yield "messages.jsonl", rb'\{"time": [^,]+, "epoch": 0, "slot": 0, "stage": "offline"'
    elif name == "sweep.json":
        keys = "".join(f"{re.escape(key)}," for key in manifest.get("vary", ()))
        results = rf"{keys}policy,seed,{_FIGURES}(,[\w/]+)*,error"
        yield from {"results.parquet": results, "results.csv": f"row,{results}"}.items()
        yield "intervals.csv", f"{keys}policy,metric,{_INTERVAL}"
        maps = [f"{m}-map-{p}" for m in ("completion", "sw") for p in manifest.get("policies", ())]
        for plot in ("completion", "sw", "ni", "risk", "breaking-point", *maps):
            yield "plots/" + re.sub(r"[^\w-]", "_", plot)[:100] + ".png", _PNG
    elif name == "compare.json":
        for file in ("results.parquet", "results.csv"):
            yield file, f"policy,seed,{_FIGURES}(,sw_bound,share_of_bound)?"
        for file in ("means.csv", "differences.csv"):
            yield file, f"policy,metric,{_INTERVAL}"
        yield "welfare-messages.png", _PNG
    elif name == "privacy.json":
        yield "table.csv", "mode,aoeie,aosr,amfl,fmsr,amsr"
        yield "attacks.csv", _EXHIBITS["privacy"]
        yield "spent.csv", "mode,worker,epsilon,entry,vector"
        yield "audit.csv", "mode,epsilon,stated,lower_bound,passed"
        yield "trade-off.csv", f"distortion_cap,refusal,metric,{_INTERVAL}"
        yield from (("attacks.png", _PNG), ("trade-off.png", _PNG))
    elif name == "reproduction.json":
        for exhibit, columns in _EXHIBITS.items():
            yield f"data/{exhibit}.csv", columns
            yield f"figures/{exhibit}.png", _PNG
            yield f"figures/{exhibit}.pdf", rb"%PDF.*/Creator \(Matplotlib"
        yield "data/claims.csv", "claim,measured,verdict,conditions,cause"
        for table in ("welfare", "ablations", "privacy", "claims"):
            yield f"tables/{table}.tex", rb"% Needs \\usepackage\{booktabs"
        yield "report.html", rb"<!doctype html>.*<title>Reproducing iParts</title>"


def _matches(path: Path, signature: str | bytes) -> bool:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        if path.suffix == ".parquet" and isinstance(signature, str):
            return bool(re.fullmatch(signature, ",".join(pq.read_schema(path).names)))
        with path.open("rb") as file:
            head = file.read(1 << 22)
    except (OSError, pa.ArrowException):
        return False
    if isinstance(signature, bytes):
        return bool(re.match(signature, head, re.DOTALL))
    header, line_end, _ = head.decode("utf-8-sig", errors="replace").partition("\r\n")
    if not line_end or {"\r", "\n"} & set(header) or len(header) > csv.field_size_limit():
        return False
    return bool(re.fullmatch(signature, ",".join(next(csv.reader([header]), ()))))
