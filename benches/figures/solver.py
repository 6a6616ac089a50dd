"""Our interval solver beside Storm's robust value iteration, on unreduced models."""

import statistics
import subprocess
import tarfile
import tempfile
import time
from pathlib import Path

import stormpy

from .tools import Bench, table
from .umb import Model


def against_storm(bench: Bench) -> None:
    stormpy.developer.set_log_level(stormpy.developer.LogLevel.ERR)
    header = ["instance", "Storm, ms", "Oddsmith, ms", "times as fast", "largest difference"]
    table(
        header,
        (
            compare(bench, name)
            for name in ("consensus", "firewire_dl", "wlan", "wlan_dl", "zeroconf")
        ),
    )


def compare(bench: Bench, name: str) -> list[object]:
    instance = bench.instances[name]
    with tempfile.TemporaryDirectory() as folder:
        path = Model.read(instance["path"]).write(Path(folder) / "model.umb", slack=0.05)
        with tarfile.open(path) as archive:
            archive.extractall(folder, filter="data")
        output = subprocess.check_output(
            [bench.programs["solver"], folder, instance["property"][1:4]]
        )
        model = stormpy.build_model_from_umb(path)
    *ours, our_time = map(float, output.split())
    asked, modes = stormpy.parse_property(instance["property"]), stormpy.UncertaintyResolutionMode
    times = []
    for _ in range(5):
        began = time.perf_counter()
        results = [
            stormpy.model_checking(model, asked, uncertainty_resolution_mode=mode)
            for mode in (modes.MINIMIZE, modes.MAXIMIZE)
        ]
        times.append(time.perf_counter() - began)
    difference = max(
        abs(result.get_value(0) - end) for result, end in zip(results, ours, strict=True)
    )
    storm_time = statistics.median(times)
    return [
        name,
        f"{1000 * storm_time:.2f}",
        f"{1000 * our_time:.2f}",
        f"{storm_time / our_time:.1f}",
        f"{difference:.0e}",
    ]
