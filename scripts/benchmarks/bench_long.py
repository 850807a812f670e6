"""What checkpoints, kills and a cluster cost on one long search, and a simulated large cluster.

`baseline` records the search on one thread. The other sections read that record.
"""

import argparse
import heapq
import json
import math
import subprocess
import sys
import tempfile
import time
from itertools import count
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import qkpbound as qb
from qkpbound.bounding.protocol import OpenNode, Outcome
from qkpbound.search import remote
from qkpbound.search.checkpoint import Checkpoint
from qkpbound.search.worker import Worker

KILLS = 10
Record = dict[str, Any]


def warm_up(**options: Any) -> None:
    """Load the kernels of both kinds of node."""
    qb.solve(qb.generate(70, seed=1, kind="signed"), threads=1, **options)


def solved(record: Record, **options: Any) -> qb.Result:
    """The recorded search, which must end at the recorded optimum."""
    result = qb.solve(qb.generate(**record["instance"]), threads=1, **options)
    if result.status != "optimal" or result.lower != record.setdefault("optimum", result.lower):
        raise SystemExit(f"expected the optimum {record['optimum']}, but got {result}")
    return result


def baseline(options: argparse.Namespace) -> Record:
    """Each part that was worked on, with its bound, its time and the parts that it left."""
    record: Record = {"instance": {"n": options.n, "seed": options.seed, "kind": options.kind}}
    process, visits = Worker.process, []

    def recorded(worker: Worker, part: OpenNode, allowance: int) -> Outcome:
        began = time.perf_counter()
        outcome = process(worker, part, allowance)
        left = [each.state for each in outcome.children]
        visits.append((part.state, part.upper, time.perf_counter() - began, left))
        return outcome

    warm_up()
    with patch.object(Worker, "process", recorded):
        result = solved(record)
    places = {id(state): place for place, (state, *_) in enumerate(visits)}
    record["parts"] = [
        (upper, seconds, [places[id(state)] for state in left if id(state) in places])
        for _, upper, seconds, left in visits
    ]
    record["seconds"] = result.seconds
    print(f"one thread: {result.seconds:.1f} s, {result.nodes:,} nodes, {len(visits):,} parts")
    return record


def checkpoints(record: Record, options: argparse.Namespace) -> None:
    """The time inside the writes, which the machine's changing speed hardly blurs."""
    save, writes = Checkpoint._save, []
    with tempfile.TemporaryDirectory(dir=".") as folder:
        path = Path(folder, "saved")

        def timed(checkpoint: Checkpoint) -> None:
            began = time.perf_counter()
            save(checkpoint)
            writes.append((time.perf_counter() - began, path.stat().st_size))

        warm_up()
        with patch.object(Checkpoint, "_save", timed):
            result = solved(record, checkpoint=path, checkpoint_every=options.every)
    seconds, sizes = np.array(writes).T
    print(
        f"a checkpoint every {options.every:g} s: {len(writes)} writes of up to "
        f"{sizes.max() / 1e6:.1f} MB and {seconds.max():.3f} s take "
        f"{seconds.sum() / result.seconds:.2%} of {result.seconds:.1f} s, "
        f"which is {result.seconds / record['seconds'] - 1:+.1%} on one thread's time"
    )


def kills(record: Record, options: argparse.Namespace) -> None:
    """The clock runs from the call of `solve`, so it leaves out imports and loading kernels."""
    lives = np.random.default_rng(0).uniform(0.5, 1.5, KILLS) * record["seconds"] / (KILLS + 2)
    total, killed = 0.0, 0
    with tempfile.TemporaryDirectory(dir=".") as folder:
        words = [sys.executable, __file__, "--record", options.record, "--every", options.every]
        words = [*map(str, words), "--victim", str(Path(folder, "saved"))]
        for life in [*lives, None]:
            with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as victim:
                victim.stdout.readline()
                began = time.perf_counter()
                try:
                    ending = victim.communicate(timeout=life)[0]
                except subprocess.TimeoutExpired:
                    victim.kill()
                    total, killed = total + time.perf_counter() - began, killed + 1
                    continue
            total += float(ending)
            break
    print(
        f"{killed} kills, a checkpoint every {options.every:g} s: {total:.1f} s, "
        f"{total / record['seconds'] - 1:+.1%} on one thread's time"
    )


def victim(record: Record, options: argparse.Namespace) -> None:
    """The process that `kills` kills."""
    warm_up()
    print("ready", flush=True)
    print(solved(record, checkpoint=options.victim, checkpoint_every=options.every).seconds)


def cluster(record: Record, options: argparse.Namespace) -> None:
    """Two workers of one thread, sharing the machine with the scheduler and the caller."""
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as workers,
        Client(workers) as client,
    ):
        client.run(warm_up)
        warm_up(scheduler=client)
        result = solved(record, scheduler=client)
    print(
        f"two workers: {result.seconds:.1f} s, {result.nodes:,} nodes, "
        f"{record['seconds'] / result.seconds:.2f} times as fast as one thread"
    )


def simulated(parts: list[Any], workers: int, handling: float, travel: float) -> float:
    """Seconds for the recorded tree under the search's own rules for sizing tasks.

    The caller spends `handling` on each task, one at a time, and the task `travel` on its way.
    """
    children = {child for *_, left in parts for child in left}
    waiting = sorted((-parts[k][0], k) for k in range(len(parts)) if k not in children)
    typical = float(np.mean([seconds for _, seconds, _ in parts]))
    now, running, order = 0.0, [], count()
    while waiting or running:
        while waiting and len(running) < workers:
            number = remote.task_nodes(len(waiting), workers, len(running), typical)
            held = [heapq.heappop(waiting) for _ in range(number)]
            allowed, spent = remote.task_seconds(len(waiting), workers, len(running)), 0.0
            while held and (not spent or spent < allowed):
                _, seconds, left = parts[heapq.heappop(held)[1]]
                spent += seconds
                for child in left:
                    heapq.heappush(held, (-parts[child][0], child))
            now += handling
            heapq.heappush(running, (now + travel + spent, next(order), held))
        ended, _, held = heapq.heappop(running)
        now = max(now, ended)
        for entry in held:
            heapq.heappush(waiting, entry)
    return now


def simulation(record: Record, options: argparse.Namespace) -> None:
    """It takes the tree and each part's time as fixed, whatever the order of the search."""
    parts, whole = record["parts"], record["seconds"]
    root, chains = whole - sum(seconds for _, seconds, _ in parts), [0.0] * len(parts)
    for k, (_, seconds, left) in reversed(list(enumerate(parts))):
        chains[k] = seconds + max((chains[child] for child in left), default=0.0)
    chain = max(chains, default=math.nan)
    print(
        f"SIMULATION: the root takes {root:.2f} s and the longest chain of parts {chain:.2f} s, "
        f"so no cluster is more than {whole / (root + chain):.1f} times as fast"
    )
    for workers in (2, 16, 256):
        seconds, free = (
            root + simulated(parts, workers, *costs)
            for costs in ((options.handling, options.travel), (0.0, 0.0))
        )
        print(
            f"{workers:4} workers: {seconds:5.1f} s, {whole / seconds:4.1f} times as fast; "
            f"{whole / free:4.1f} times if messages were free"
        )


SECTIONS = {each.__name__: each for each in (checkpoints, kills, cluster, simulation)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of baseline, {', '.join(SECTIONS)}")
    parser.add_argument("--record", type=Path, default=Path("long.json"))
    parser.add_argument("--n", type=int, default=110)
    parser.add_argument("--seed", type=int, default=5)
    parser.add_argument("--kind", default="correlated")
    parser.add_argument("--every", type=float, default=1.0, help="seconds between checkpoints")
    parser.add_argument("--handling", type=float, default=0.005, help="simulated, for a task")
    parser.add_argument("--travel", type=float, default=0.015, help="simulated, for a task")
    parser.add_argument("--victim", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.sections) - {"baseline", *SECTIONS}:
        parser.error(f"unknown section {min(unknown)}")
    if "baseline" in options.sections or not options.record.exists():
        options.record.write_text(json.dumps(baseline(options)))
    for name in ["victim"] if options.victim else options.sections or SECTIONS:
        if name != "baseline":
            SECTIONS.get(name, victim)(json.loads(options.record.read_text()), options)
