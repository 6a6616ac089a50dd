"""Episodes needed with the default settings, which hold at every update."""

import json
import subprocess
from statistics import geometric_mean

from matplotlib import pyplot

from .tools import DELTA, ROOT, Bench, table

TIGHT = {"consensus": 0.05, "consensus_min": 0.1, "firewire_dl": 0.05, "wlan": 0.05, "crowds": 0.01}
# The interval method with one look, uniform sampling and no choice-free regions, as measured by
# an independent prototype.
ONE_LOOK = dict(zip(TIGHT, [22_183, 66_956, 59_208, 610_089, 498_575], strict=True))
NO_REDUCTIONS = "equivalences,fragments,pruning"


def grey_box(bench: Bench) -> None:
    paper = {
        name: one["published"]["improved_episodes"]
        for name, one in bench.instances.items()
        if "published" in one
    }
    found = {}
    for title, others, widths in (("published", paper, {}), ("one look", ONE_LOOK, TIGHT)):
        means = found[title] = {name: bench.mean(name, epsilon=widths.get(name)) for name in others}
        ratios = {name: others[name] / means[name].episodes for name in others}
        rows = [
            [
                name,
                widths.get(name, bench.instances[name]["epsilon"]),
                f"{others[name]:,}",
                mean,
                f"{ratios[name]:.2f}",
                mean.misses,
            ]
            for name, mean in means.items()
        ]
        overall = ["geometric mean", "", "", "", f"**{geometric_mean(ratios.values()):.2f}**", ""]
        table(["instance", "epsilon", title, "Oddsmith", "times fewer", "misses"], [*rows, overall])
    plot(paper, {name: mean.episodes for name, mean in found["published"].items()})
    table(
        ["instance", "one interval", "Oddsmith", "ratio", "misses"],
        (one_coin(bench, name) for name in ("pacman", "brp", "crowds", "haddad_monmege")),
    )


def one_coin(bench: Bench, name: str) -> list[object]:
    instance = bench.instances[name]
    plan = bench.command(
        "plan",
        "--json",
        "--epsilon",
        instance["epsilon"],
        "--delta",
        DELTA,
        "--probability",
        instance["value"],
    )
    rows = map(json.loads, subprocess.check_output(plan).splitlines())
    floor = next(row["one_look"] for row in rows if row["estimator"] == "clopper-pearson")
    mean = bench.mean(name)
    return [name, f"{floor:,}", mean, f"{mean.episodes / floor:.2f}", mean.misses]


def plot(published: dict[str, int], ours: dict[str, float]) -> None:
    pyplot.rcParams.update({"svg.hashsalt": "oddsmith", "svg.fonttype": "none"})
    figure, axes = pyplot.subplots(figsize=(7, 3.2), layout="constrained")
    names = sorted(published, key=lambda name: published[name] / ours[name])
    before, after = [published[name] for name in names], [ours[name] for name in names]
    axes.hlines(names, before, after, color="lightgrey", zorder=1)
    axes.scatter(before, names, color="grey", marker="s", label="published, one look")
    axes.scatter(after, names, color="#1f5fd0", label="Oddsmith, every update")
    axes.set(xscale="log", xlabel="episodes")
    axes.legend(loc="lower right")
    figure.savefig(ROOT / "docs/images/episodes.svg", metadata={"Date": None})


def black_box(bench: Bench) -> None:
    rows, ratios = [], []
    for name in ("consensus", "csma", "firewire_dl", "pacman", "wlan"):
        black = ["--knowledge", "black", "--p-min", bench.instances[name]["p_min"]]
        ours = bench.mean(name, *black)
        unreduced = bench.mean(name, *black, "--without", NO_REDUCTIONS, cap=20)
        plain = [
            "--estimator",
            "hoeffding",
            "--sampling",
            "uniform",
            "--without",
            f"{NO_REDUCTIONS},direct,residual",
        ]
        baseline = bench.mean(name, *black, *plain, cap=20)
        ratios.append(baseline.episodes / ours.episodes)
        rows.append(
            [
                name,
                bench.mean(name),
                ours,
                f"{ours.slowest:.1f}",
                unreduced,
                baseline,
                baseline.over(ours),
            ]
        )
    header = ["instance", "grey", "black", "slowest, s", "no reductions", "baseline", "times fewer"]
    table(header, [*rows, ["geometric mean", *[""] * 5, f"**{geometric_mean(ratios):.1f}**"]])
