"""Time, memory and throughput."""

import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterable, Sequence
from pathlib import Path

import gymnasium

from .tools import ROOT, Bench, background, megabytes, table
from .umb import Model

SETTLE = 3
CROWD_SECONDS = 300
# What is compared runs in turns, since a machine's speed drifts.
TURNS = range(3)


def medians(turns: Iterable[Sequence[float]]) -> list[float]:
    return [statistics.median(column) for column in zip(*turns, strict=True)]


def costs(bench: Bench, path: Path) -> list[float]:
    """States, seconds before the first episode, nanoseconds a step, and bytes a state."""
    flags = [*bench.question("wlan_dl", 0.001), "--seed", 0, "--max-episodes"]
    prepared, run = (bench.run("check", path, *flags, episodes) for episodes in (0, 1_000_000))
    states, per_step = run.last["states"], (run.seconds - prepared.seconds) / run.last["steps"]
    return [states, prepared.seconds, 1e9 * per_step, 2**20 * run.megabytes / states]


def scale(bench: Bench) -> None:
    wlan, question = bench.instances["wlan_dl"]["path"], bench.question("wlan_dl")
    whole = bench.run("check", wlan, *question, "--seed", 0)
    print(f"\nwlan_dl from start to end: {whole.seconds:.1f} s, {whole.megabytes:.0f} MB")
    with tempfile.TemporaryDirectory() as folder:
        larger = Model.read(wlan).repeated(10).write(Path(folder) / "larger.umb")
        paths = {"wlan_dl": wlan, "ten copies": larger}
        turns = [{name: costs(bench, path) for name, path in paths.items()} for _ in TURNS]
        rows = []
        for name in paths:
            states, seconds, per_step, per_state = medians(turn[name] for turn in turns)
            rows.append(
                [name, f"{states:,.0f}", f"{seconds:.2f}", f"{per_step:.0f}", f"{per_state:.0f}"]
            )
        table(["model", "states", "read and reduce, s", "ns a step", "bytes a state"], rows)
        chains = {n: Model.chain(n).write(Path(folder) / f"{n}.umb") for n in (100_000, 1_000_000)}
        times = {
            n: bench.run("explain", path, "-p", 'P=? [F "goal"]').seconds
            for n, path in chains.items()
        }
        table(
            ["chain's states", "read and reduce, s"],
            ([f"{n:,}", f"{time:.2f}"] for n, time in times.items()),
        )


def rates(bench: Bench, name: str) -> list[float]:
    """Steps a second in `check`; then, for a store on disk and one in memory, steps a second over
    gRPC and the share of that time spent storing."""
    path = bench.instances[name]["path"]
    flags = [*bench.question(name, 0.001), "--max-episodes", 600_000]
    local = bench.run("check", path, *flags, "--seed", 0)
    steps = local.last["steps"]
    found = [steps / local.seconds]
    for parent in (None, "/dev/shm"):
        with (
            bench.daemon(parent) as (url, _),
            background(bench.command("worker", path, "--connect", url)),
        ):
            time.sleep(1)
            rate = bench.rate(url, name, *flags)
            found += [rate, metric(url, "store_seconds_sum") * rate / steps]
    return found


def grpc(bench: Bench) -> None:
    rows = []
    for name in ("consensus", "wlan"):
        local, remote, storing, in_memory, _ = medians(rates(bench, name) for _ in TURNS)
        millions = [f"{rate / 1e6:.1f}" for rate in (local, remote, in_memory)]
        rows.append([name, *millions, f"{remote / local:.2f}", f"{storing:.1%}"])
    header = ["check", "gRPC", "gRPC, store in memory", "gRPC over check", "time storing"]
    table(["million steps a second", *header], rows)


def metric(url: str, name: str) -> float:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        f"{url}/metrics"
    ) as page:
        return float(re.findall(rf"^oddsmith_{name} (\S+)", page.read().decode(), re.MULTILINE)[0])


def bare_rate() -> float:
    env = gymnasium.make("FrozenLake-v1", max_episode_steps=-1)
    actions = random.Random(0).choices(range(4), k=1_000_000)
    env.reset(seed=0)
    began = time.perf_counter()
    for action in actions:
        if env.step(action)[2]:
            env.reset()
    return len(actions) / (time.perf_counter() - began)


def python_worker(bench: Bench) -> None:
    lake = [sys.executable, str(ROOT / "examples/frozen_lake.py")]
    question = ["-p", 'Pmax=? [F "goal"]', "--epsilon", 0.02]
    rows = []
    with bench.daemon() as (url, _), background(lake, ODDSMITH_CONNECT=url):
        time.sleep(SETTLE)
        for lookahead in (8, 4096):
            flags = [*question, "--lookahead", lookahead]
            bare, rate = medians(
                (bare_rate(), bench.rate(url, "FrozenLake-v1", *flags)) for _ in TURNS
            )
            rows.append([lookahead, f"{bare:,.0f}", f"{rate:,.0f}", f"{rate / bare:.2f}"])
    table(["lookahead", "bare env.step loop", "worker", "ratio"], rows)


def fleet(bench: Bench) -> None:
    speeds = {}
    for count in (1, 64):
        with (
            bench.daemon() as (url, _),
            background([bench.programs["fleet"], url, "workers", str(count)]),
        ):
            time.sleep(1)
            flags = [
                "--epsilon",
                1e-6,
                "--p-min",
                0.1,
                "--lookahead",
                256 * count,
                "--max-episodes",
                2560 * count,
            ]
            speeds[count] = bench.rate(url, "sleepy", "-p", 'Pmax=? [F "rich"]', *flags)
    table(
        ["workers", "steps a second", "ratio"],
        ([n, f"{rate:,.0f}", f"{rate / speeds[1]:.1f}"] for n, rate in speeds.items()),
    )


def crowd(bench: Bench) -> None:
    with bench.daemon() as (url, pid):
        command = [bench.programs["fleet"], url, "crowd", str(CROWD_SECONDS)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            memory = []
            for _ in range(5):
                time.sleep(CROWD_SECONDS / 5 - 0.5)
                memory.append(f"{megabytes(pid, 'VmRSS'):.0f}")
            present = [
                f"{metric(url, name):.0f}" for name in ("workers", "jobs_running", "watchers")
            ]
            updates, median, tail = process.communicate()[0].split()
    header = [
        "workers",
        "jobs",
        "watchers",
        "updates received",
        "median, ms",
        "99th percentile, ms",
        "MB after each minute",
    ]
    table(
        header,
        [
            [
                *present,
                f"{int(updates):,}",
                f"{float(median):.1f}",
                f"{float(tail):.1f}",
                ", ".join(memory),
            ]
        ],
    )
