"""Run the benchmarks, each in a process of its own, and print a Markdown table.

python -m benchmarks [GROUP ...]
"""

import importlib
import multiprocessing
import os
import platform
import resource
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

MILLION, ROUNDS = 10**6, 3
SAME_EPIDEMIC = 0.015
"""How far attack rates may differ. The simulators that step by days are off by up to 0.01."""


@dataclass(frozen=True)
class Timing:
    seconds: float
    attack_rate: float | None
    megabytes: float
    ratio: float


Row = tuple[str, Timing, str]


def _in_child(name: str, arguments: tuple[Any, ...], one_core: bool) -> tuple[Any, ...]:
    if one_core and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    module, _, function = name.partition(".")
    found = getattr(importlib.import_module(f"benchmarks.{module}"), function)(*arguments)
    peak = max(
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    return (
        found.seconds,
        found.attack_rate,
        peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024),
        found.ratio,
    )


@cache
def measure(name: str, *arguments: Any, one_core: bool = True) -> Timing:
    from benchmarks.__main__ import _in_child as importable

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return Timing(*pool.submit(importable, name, arguments, one_core).result())


def best_in_turns(works: dict[str, tuple[Any, ...]]) -> dict[str, Timing]:
    """Each work's best time over several rounds, so that a busy minute favours none of them."""
    rounds = [[measure.__wrapped__(*work) for work in works.values()] for _ in range(ROUNDS)]
    by_work = zip(works, zip(*rounds, strict=True), strict=True)
    return {label: min(found, key=lambda each: each.seconds) for label, found in by_work}


def _at_most(value: float, limit: float, unit: str) -> str:
    missed = "" if value <= limit else f", **missed by {value / limit - 1:.0%}**"
    return f"at most {limit:g}{unit}{missed}"


def _at_least(value: float, limit: float) -> str:
    missed = "" if value >= limit else f", **missed by {1 - value / limit:.0%}**"
    return f"at least {limit:g}×{missed}"


def _within(label: str, found: Timing, seconds: float, megabytes: float | None = None) -> Row:
    memory = f"; {_at_most(found.megabytes, megabytes, ' MB')}" if megabytes else ""
    return label, found, _at_most(found.seconds, seconds, " s") + memory


def _same_epidemic(name: str, peer: Timing, ours: Timing) -> Timing:
    if abs((peer.attack_rate or 0) - (ours.attack_rate or 0)) > SAME_EPIDEMIC:
        sys.exit(f"{name} did other work: attack rate {peer.attack_rate}, not {ours.attack_rate}")
    return peer


def _lead(ours: Timing, peer: Timing, name: str, target: float | None) -> str:
    lead = peer.seconds / ours.seconds
    aim = "" if target is None else f" ({_at_least(lead, target)})"
    return f"{lead:.3g}× as fast as {name}{aim}"


Targets = dict[str, float]
"""By peer: how many times as fast as it we aim to be."""


def _beside(
    peers: dict[str, str], ours: dict[str, tuple[tuple[Any, ...], Targets]]
) -> Iterator[Row]:
    """`ours` gives each work and its targets. The first is the same epidemic as the peers'."""
    works = {label: work for label, (work, _) in ours.items()}
    found = best_in_turns({name: (work, MILLION) for name, work in peers.items()} | works)
    for name in peers:
        yield name, _same_epidemic(name, found[name], found[next(iter(ours))]), "a peer"
    for label, (_, targets) in ours.items():
        leads = (_lead(found[label], found[name], name, targets.get(name)) for name in peers)
        yield label, found[label], "; ".join(leads)


def mixed() -> Iterator[Row]:
    """Whole calls with a million people, against plain SIR among people who meet at random."""
    ours: dict[str, tuple[tuple[Any, ...], Targets]] = {
        "Plain SIR": (("product.random", MILLION), {"LASER": 10, "Starsim": 35}),
        "Plain SIR, with `--outcomes`": (("product.random", MILLION, True), {"LASER": 2}),
    }
    forms = {"": "bundled", ", as formulas": "as_formula", ", own rule": "as_own_rule"}
    aims = {"vigilance": {"Starsim": 12.0}, "varied-costs": {"LASER": 1.0, "Starsim": 2.0}}
    for name, targets in aims.items():
        for words, form in forms.items():
            ours[f"`{name}`{words}"] = (f"product.{form}", name), targets
    peers = {name: f"peers.{name.lower()}_random" for name in ("LASER", "Starsim", "rebop")}
    return _beside(peers, ours)


def graph() -> Iterator[Row]:
    """Each further run with a million people, against plain SIR on Starsim's network."""
    aims = {
        "Plain SIR on that graph": (("product.network", "erdos_renyi"), 20),
        "`network-local`": (("product.local_information",), 10),
        "Degree known, looking ahead": (("product.informed", "hubs-know-their-degree"), 5),
        "Neighbours watched, looking ahead": (("product.informed", "neighbours-ahead"), 5),
    }
    ours = {label: (work, {"Starsim": float(aim)}) for label, (work, aim) in aims.items()}
    return _beside({"Starsim": "peers.starsim_network"}, ours)


def mesa() -> Iterator[Row]:
    peers = {
        "Selecting": ("Daily steps, selecting the infected", 1),
        "Listing": ("Daily steps, keeping a set of the infected", 1),
        "Bare": ("Bare clocks in continuous time", None),
    }
    works = {kind: ("mesa_peers.run", kind, 30_000) for kind in peers}
    found = best_in_turns({"ours": ("product.mesa", 30_000), **works})
    yield "The Mesa engine, 30,000", found["ours"], "ours"
    for kind, (label, target) in peers.items():
        peer = _same_epidemic(label, found[kind], found["ours"])
        yield label, peer, f"ours is {_lead(found['ours'], peer, 'that', target)}"
    yield _within(
        "The Mesa engine, `varied-costs`, 30,000", measure("product.mesa_with_traits", 30_000), 10
    )


def others() -> Iterator[Row]:
    """Two further simulators, on the same work."""
    plain, on_graph = measure("product.random", MILLION), measure("product.network", "erdos_renyi")
    for label, name, ours in (
        ("epiworldpy, mixed", "epiworld_random", plain),
        ("epiworldpy, network", "epiworld_network", on_graph),
        ("EoN, network", "eon_network", on_graph),
    ):
        peer = _same_epidemic(label, measure(f"peers.{name}", MILLION), ours)
        yield label, peer, f"{peer.seconds / ours.seconds:.3g}× our time"


def scale() -> Iterator[Row]:
    for agents, label in ((10**7, "10⁷"), (10**8, "10⁸")):
        small, large = measure("product.random", agents // 10), measure("product.random", agents)
        ratio = large.seconds / small.seconds
        yield (
            f"Random, {label}",
            large,
            f"{ratio:.1f}× a tenth the size; {_at_most(ratio, 13, '×')}",
        )
    plain = measure("product.random", 10**7)
    for label, name in (("three tiring types", "with_behaviour"), ("`young-old`", "calibrated")):
        rich = measure(f"product.{name}", 10**7)
        ratio = rich.seconds / (rich.attack_rate or 1) / (plain.seconds / (plain.attack_rate or 1))
        yield (
            f"Random, 10⁷, {label}",
            rich,
            f"{ratio:.2f}× per infection; {_at_most(ratio, 2, '×')}",
        )
    yield _within("`fatigue`, 328 million, two years", measure("product.united_states"), 20, 2000)
    yield "`varied-costs`, 10⁸", measure("product.with_own_traits", 10**8), ""
    one, two = (measure("product.ensemble", n, one_core=False) for n in (1, 2))
    gain = one.seconds / two.seconds
    yield "40 runs of 10⁶, two workers", two, f"{gain:.2f}× one worker; {_at_least(gain, 1.7)}"


def models() -> Iterator[Row]:
    for name in ("fatigue", "activity-severe", "nash-interior"):
        yield _within(f"`{name}`, 10⁶", measure("product.bundled", name), 1)
    yield _within(
        "`activity`, traits, a network, 40,000", measure("product.game_with_traits", 40_000), 2
    )
    for name, limit in (("fatigue", 0.1), ("forward", 3), ("nash-three-equilibria", 3)):
        yield _within(f"Solve `{name}`", measure("product.solve", name), limit)


def declared() -> Iterator[Row]:
    for name in ("fatigue", "activity-severe", "vigilance", "nash-interior"):
        for form, formulas in (("stages", False), ("stages and rule", True)):
            found = measure("product.declared", name, formulas)
            verdict = f"{found.ratio:.2f}× the built-in form; {_at_most(found.ratio, 1.3, '×')}"
            yield f"`{name}`, declared {form}", found, verdict


def networks() -> Iterator[Row]:
    for name in ("regular", "erdos_renyi", "scale_free"):
        yield _within(f"Generate `{name}`, 10⁶", measure("product.generate", name), 3, 500)
    regular, hubs = measure("product.network", "regular"), measure("product.network", "scale_free")
    yield _within("Run on `regular`", regular, 1, 500)
    ratio = hubs.seconds / regular.seconds
    yield "Run on `scale_free`", hubs, f"{ratio:.1f}× `regular`; {_at_most(ratio, 3, '×')}"


def foresight() -> Iterator[Row]:
    for name in ("hubs-know-their-degree", "neighbours-ahead"):
        found = measure("product.solve_with_hubs", name)
        yield _within(f"Solve `{name}`, degrees up to 100", found, 10)
        found = measure("product.foresight_without_limit", name)
        yield _within(f"`{name}`, scale-free, 10⁵", found, 60)
    yield _within("A slow disease, scale-free, 10⁴", measure("product.slow_foresight"), 60)


def changing() -> Iterator[Row]:
    dropping, turnover = ("behaviour.drop_rate", 0.1), ("matching.turnover", 0.1)
    for name, label, changes, limit in (
        ("network-local", "a drop rate of 0.1", [dropping], 2),
        ("network-local", "that, and rewiring", [dropping, ("matching.rewire", "anybody")], None),
        ("network-local", "a turnover of 0.1", [turnover], 5),
        ("network-global", "a turnover of 0.1", [turnover], 5),
    ):
        found = measure("changing_edges.beside_fixed", name, *changes)
        aim = "" if limit is None else f"; {_at_most(found.ratio, limit, '×')}"
        yield f"`{name}` with {label}, 10⁶", found, f"{found.ratio:.2f}× the fixed network{aim}"
    yield "Load 2.5 million timed contacts", measure("changing_edges.load_record", 2_500_000), ""
    yield _within("Load 10⁷ timed contacts", measure("changing_edges.load_record", 10**7), 30)


def layers() -> Iterator[Row]:
    for generator, others in (
        (None, "two random layers"),
        ("erdos-renyi", "a graph and a random layer"),
    ):
        yield _within(f"Households, {others}, 10⁶", measure("product.layers", generator), 2)


def planning() -> Iterator[Row]:
    for label, arguments, limit in (
        ("`optimise`, one type", ("fatigue",), 10),
        ("`optimise`, one type and a ceiling", ("fatigue", 2e-4), 10),
        ("`optimise`, 18 age groups", ("ages",), 120),
        ("`optimise`, 18 age groups and a ceiling", ("ages", 0.03), 120),
    ):
        yield _within(label, measure("product.optimise", *arguments), limit)
    yield _within("`optimise`, three free keys", measure("product.best_lockdown"), 30)
    yield _within("`sweep`, a sample of 1,000", measure("product.sample", one_core=False), 60)
    yield _within("`calibrate`, three keys on 150 days", measure("product.calibrate"), 60)
    both = measure("product.calibrate", "mobility")
    yield _within("`calibrate`, the same with mobility", both, 60)


def commands() -> Iterator[Row]:
    measure("product.random", MILLION)  # fills the compile cache
    for words, limit in (
        ("--help", 0.5),
        ("run fatigue", 10),
        ("cold run fatigue", 30),
        ("validate fatigue", 60),
        ("validate", 600),
        ("papers", 180),
    ):
        label = f"`epichoice {words.removeprefix('cold ')}`"
        if "cold" in words:
            label += ", compiling"
        yield _within(label, measure("product.command", *words.split(), one_core=False), limit)


GROUPS: dict[str, Callable[[], Iterator[Row]]] = {
    group.__name__: group
    for group in (mixed, graph, mesa, others, scale, models, declared, networks, layers)
    + (changing, foresight, planning, commands)
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(GROUPS):
        sys.exit(f"No group {unknown.pop()!r}. The groups: {', '.join(GROUPS)}")
    packages = ["epichoice", "numba", "mesa"]
    if {"mixed", "graph"} & {*(names or GROUPS)}:
        packages.append("starsim")
    if "mixed" in (names or GROUPS):
        packages += ["laser-generic", "rebop"]
    if "others" in (names or GROUPS):
        packages += ["epiworldpy", "EoN"]
    try:
        found = ", ".join(f"{name} {version(name)}" for name in packages)
    except PackageNotFoundError as error:
        sys.exit(f"{error.name} is missing: pip install '.[bench]'")
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {found}\n")
    print("| Work | Seconds | Peak MB | Attack rate | Against the target |\n|---|--:|--:|--:|---|")
    for name in names or GROUPS:
        for label, timing, verdict in GROUPS[name]():
            attack = "" if timing.attack_rate is None else f"{timing.attack_rate:.3f}"
            figures = f"{timing.seconds:.3g} | {timing.megabytes:.0f} | {attack}"
            print(f"| {label} | {figures} | {verdict} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
