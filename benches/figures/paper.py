"""The results table and the ablation of Meggendorfer, Weininger and Wienhöft.

The published figures, here and in the models' index, are theirs. Our runs use one-look mode, which
has no streaming guarantee.
"""

from .tools import Bench, table

CAP = 15
PAPER = ["--one-look", "--sampling", "uniform", "--lookahead", 1]
EXACT = ["--estimator", "clopper-pearson"]
BASELINE = [
    "--estimator",
    "hoeffding",
    "--without",
    "small-support,independence,equivalences,fragments",
]
ABLATIONS = {
    "Clopper-Pearson": ["--estimator", "hoeffding"],
    "small support": [*EXACT, "--without", "small-support"],
    "independence": [*EXACT, "--without", "independence"],
    "all structure": [*EXACT, "--without", "equivalences,fragments"],
    "equivalences": [*EXACT, "--without", "equivalences"],
    "fragments": [*EXACT, "--without", "fragments"],
}
# The paper's ratios, in the order above.
PUBLISHED = {
    "consensus": [1.1, 1.8, 1.0, 1.1, 1.0, 1.1],
    "csma": [2.0, 1.2, 1.1, 20.3, 10.4, 4.7],
    "firewire_dl": [1.6, 1.3, 1.2, 3.9, 2.2, 1.0],
    "pacman": [2.6, 1.6, 1.6, 11.7, 11.4, 7.9],
    "wlan": [1.9, 1.6, 1.0, 9.3, 4.6, 1.2],
    "wlan_dl": [1.9, 1.6, 1.0, 25.8, 16.3, 1.3],
    "zeroconf": [10.0, 1.6, 1.8, 21.9, 7.4, 1.2],
    "zeroconf_dl": [14.7, 1.3, 1.3, 252.4, 143.4, 1.0],
}


def reproduce(bench: Bench) -> None:
    results, ablations = [], []
    for name, ratios in PUBLISHED.items():
        instance = bench.instances[name]
        published = instance["published"]
        left = bench.run("explain", instance["path"], *bench.question(name)).last["reductions"][-1]
        improved = bench.mean(name, *PAPER, *EXACT, cap=2 * CAP)
        baseline = bench.mean(name, *PAPER, *BASELINE, cap=CAP)
        results.append(
            [
                name,
                f"{left['transitions']:,} ({published['transitions_after']:,})",
                f"{baseline} ({published['baseline_episodes']:,})",
                f"{improved} ({published['improved_episodes']:,})",
            ]
        )
        ours = [
            bench.mean(name, *PAPER, *flags, cap=CAP).over(improved) for flags in ABLATIONS.values()
        ]
        ablations.append([name, *(f"{a} ({b})" for a, b in zip(ours, ratios, strict=True))])
    table(["instance", "transitions left", "baseline episodes", "improved episodes"], results)
    table(["without", *ABLATIONS], ablations)
