"""Times whole processes of pouchfem and of PyBaMM."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import pouchfem

BIN = Path(sys.executable).parent
HERE = Path(__file__).parent


@dataclass(frozen=True)
class Run:
    """Seconds of the whole process and of time stepping alone, peak bytes of the largest rank, and the voltage."""

    seconds: float
    integration: float
    memory: float
    time: np.ndarray
    voltage: np.ndarray
    summary: dict[str, Any] = field(default_factory=dict)
    printed: str = ""

    def error(self, reference: "Run") -> tuple[float, float]:
        """RMS and largest voltage difference in mV, at the multiples of 10 s that both runs reach."""
        times = np.arange(0, min(self.time[-1], reference.time[-1]), 10)
        ours, theirs = (np.interp(times, run.time, run.voltage) for run in (self, reference))
        return 1e3 * float(np.sqrt(np.mean((ours - theirs) ** 2))), 1e3 * float(np.abs(ours - theirs).max())


def _timed(words: Sequence[object], folder: str, environment: Mapping[str, str]) -> tuple[float, float, str]:
    with (log := Path(folder) / "log").open("w") as file:
        start = time.perf_counter()
        job = subprocess.Popen(list(map(str, words)), stdout=file, stderr=file, env={**os.environ, **environment})
        _, status, usage = os.wait4(job.pid, 0)
    seconds, job.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
    if job.returncode:
        raise SystemExit(f"{' '.join(map(str, words))} failed:\n{log.read_text()[-2000:]}")
    return seconds, usage.ru_maxrss * 1024, log.read_text()


def ours(
    settings: Mapping[str, Any] | None = None,
    ranks: int = 1,
    case: Path = HERE / "pouch.toml",
    petsc: Sequence[str] = (),
    cold: bool = False,
    vary: str = "",
) -> Run:
    """One `pouchfem run`; with an empty cache of forms if `cold`. With `vary`, a sweep's first run is read."""
    with tempfile.TemporaryDirectory() as folder:
        words = [
            *([BIN / "mpiexec", "-n", ranks] if ranks > 1 else []),
            BIN / "pouchfem",
            *(["sweep", "--vary", vary] if vary else ["run"]),
            case,
            "-o",
            f"{folder}/out",
        ]
        for key, value in (settings or {}).items():
            words += ["--set", f"{key}={json.dumps(value)}"]
        seconds, _, printed = _timed(
            [*words, "--", *petsc], folder, {"POUCHFEM_CACHE": f"{folder}/cache"} if cold else {}
        )
        result = pouchfem.load(f"{folder}/out/runs/1" if vary else f"{folder}/out")
    series = result.timeseries
    summary = result.summary | {"lli": series.get("LLI [%]", [0])[-1]}
    timing, memory = summary["timings"]["integration"], summary["memory"]["largest_rank"]
    return Run(seconds, timing, memory, series["Time [s]"], series["Voltage [V]"], summary, printed)


def theirs(python: str, name: str, *arguments: object) -> Run:
    """One of the runs in peer.py."""
    with tempfile.TemporaryDirectory() as folder:
        seconds, memory, _ = _timed([python, HERE / "peer.py", name, f"{folder}/out.json", *arguments], folder, {})
        report = json.loads(Path(folder, "out.json").read_text())
    return Run(seconds, report["integration"], memory, np.array(report["time"]), np.array(report["voltage"]), report)


def in_turn(repeats: int, runs: Mapping[str, Callable[[], Run]]) -> dict[str, Run]:
    """Take the runs in turn, so that a drift in the machine's speed touches all alike, and keep the medians."""
    rounds = [{name: run() for name, run in runs.items()} for _ in range(repeats)]
    measures = ("seconds", "integration", "memory")
    return {
        name: replace(rounds[0][name], **{m: statistics.median(getattr(r[name], m) for r in rounds) for m in measures})
        for name in runs
    }


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    cells = [[f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in line] for line in lines]
    print(f"\n### {title}\n", *(f"| {' | '.join(line)} |" for line in cells), sep="\n", flush=True)
