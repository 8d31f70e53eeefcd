"""What each speed-up that rests on numba's internals is worth: `python -m benchmarks.speed_ups`.

Each is switched off in turn, in a new process with an empty cache. Times are processor time.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numba

RUNS = {
    "sir": {"agents": 3_000_000},
    "varied-costs": {"agents": 500_000},
    "network-local": {"agents": 500_000},
    "activity-young-old": {"agents": 1_000_000},
}
_REPEATS = 9
_INTERNALS = "epispec.compiled.internals.speed_ups"


def _without_references(speed_ups: Any) -> None:
    speed_ups.by_reference = numba.njit(inline="always")(lambda named: named)


def _without_unsigned_indices(speed_ups: Any) -> None:
    from epispec.compiled.internals.unsigned_indices import _UnsignedIndices

    _UnsignedIndices.run_pass = lambda self, state: False


def _without_late_linking(speed_ups: Any) -> None:
    from epispec.compiled.internals.late_linking import KernelLibrary

    for member in ("codegen", "finalize", "get_pointer_to_function", "_get_module_for_linking"):
        delattr(KernelLibrary, member)


def _without_prefetching(speed_ups: Any) -> None:
    speed_ups.prefetch = numba.njit(inline="always")(lambda array, index: None)


def _without_any(speed_ups: Any) -> None:
    sys.modules[_INTERNALS] = None


SWITCHES: dict[str, Callable[[Any], None]] = {
    "Nothing": lambda speed_ups: None,
    "Tuples by reference": _without_references,
    "Unsigned indices": _without_unsigned_indices,
    "Late linking": _without_late_linking,
    "Prefetching": _without_prefetching,
    "All of them": _without_any,
}


def _seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _measure(switch: str) -> dict[str, float]:
    """The time to compile the ODE and the engine, and the shortest time of each of `RUNS`."""
    SWITCHES[switch](__import__(_INTERNALS, fromlist=["*"]))
    import epichoice

    run = partial(epichoice.run, runs=1, workers=1)
    found = {"compiling": _seconds(partial(run, "sir", agents=10_000))}
    for name, size in RUNS.items():
        found[name] = min(_seconds(partial(run, name, **size)) for _ in range(_REPEATS))
    return found


def _in_new_process(switch: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", "benchmarks.speed_ups", "--measure", switch]
        printed = subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache})
    return json.loads(printed)


def main(switches: list[str]) -> None:
    """Print each time over the time with every speed-up on, and that time itself in seconds."""
    usual = _in_new_process("Nothing")
    print("| Switched off |", " | ".join(usual), "|")
    print("| Nothing (seconds) |", " | ".join(f"{each:.3g}" for each in usual.values()), "|")
    for switch in switches:
        found = _in_new_process(switch)
        ratios = " | ".join(f"{found[name] / usual[name]:.2f}" for name in usual)
        print(f"| {switch} | {ratios} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(_measure(sys.argv[2])))
    else:
        main(sys.argv[1:] or list(SWITCHES))
