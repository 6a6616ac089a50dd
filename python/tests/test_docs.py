"""Runs the commands and the code of the README and the docs, as they are written.

A page's blocks run in order, in an empty folder. Each block is one of these:

- a file, if the text before it says "Save this as `NAME`";
- the output of the block before it, if nothing stands between the two;
- skipped, if it comes after `<!-- not run: REASON -->`;
- otherwise shell commands, or Python code that shares its names with the page's other code.
"""

import contextlib
import io
import os
import re
import shutil
import signal
import subprocess
import sys
from dataclasses import dataclass

import pytest
import yaml
from conftest import BINARY, ROOT, eventually

# What CartPole gives under the policies `lean` and `steady`, from plain loops without Oddsmith.
LEAN, LEAN_WORST_TENTH, LEAN_TILTS, STEADY = 42.13, 26.83, 0.711, 484.2
LEAN_IN_GUSTS = 44.8
GAMBLER, TIMID = 0.256, (1.5**3 - 1) / (1.5**8 - 1)
COURIER, HURRIED = 0.9 * 0.7**2, 10 * (1 + 0.7 + 0.7**2)
LAKE, PUMPS = 14 / 17, 7.128e-10

# The true value for each interval that a page's blocks print, in order.
VALUES = {
    "README.md": [LEAN, LAKE, PUMPS],
    "docs/commands.md": [GAMBLER, GAMBLER, TIMID],
    "docs/concepts.md": [GAMBLER],
    "docs/exports.md": [GAMBLER, TIMID, GAMBLER],
    "docs/gymnasium.md": [LAKE],
    "docs/logs.md": [1900 / 2000, 3.5 + 1.1 / 0.9],  # What the logs themselves show.
    "docs/models.md": [1 - 0.3**3, 1.75, 1 - 0.5**3],
    "docs/plugins.md": [GAMBLER] * 3,
    "docs/policies.md": [
        *(LEAN, LEAN, LEAN_WORST_TENTH, LEAN_TILTS, STEADY - LEAN, LEAN_IN_GUSTS),
        *(GAMBLER, 3, 0.11),
    ],
    "docs/properties.md": [0.4**2, GAMBLER],
    "docs/protocol.md": [0.9**2],
    "docs/rare-events.md": [PUMPS, PUMPS, *[3 / (4**12 - 1)] * 2, 1 / (2**12 - 1)],
    "docs/tutorial.md": [0.7**3, HURRIED, COURIER, HURRIED, *[COURIER] * 4],
}
NUMBER = r"-?\d(?:[\d,]*\d)?(?:\.\d+)?(?:e-?\d+)?"


@dataclass
class Block:
    page: str
    line: int
    language: str
    code: str
    file: str | None
    excuse: str | None
    shown: str = ""

    def __str__(self):
        return f"{self.page}:{self.line}"


def blocks(page):
    text, found, end = (ROOT / page).read_text(), [], 0
    for fence in re.finditer(r"^```(\w*)\n(.*?)^```$", text, re.S | re.M):
        before, end = text[end : fence.start()], fence.end()
        if found and fence[1] == "text" and not before.strip():
            found[-1].shown = fence[2]
            continue
        file = re.search(r"Save\s+this\s+as\s+`([^`]+)`:\s*\Z", before)
        excuse = re.search(r"<!-- not run: (.+) -->\s*\Z", before)
        line = text.count("\n", 0, fence.start()) + 1
        found.append(Block(page, line, *fence.groups(), file and file[1], excuse and excuse[1]))
    return found


# The proofs have only formulas and drawings, and the benchmarks need models from elsewhere.
NOT_RUN = {"architecture", "benchmarks", "betting", "method", "residual"}
PAGES = [
    "README.md",
    *(f"docs/{path.name}" for path in sorted(ROOT.glob("docs/*.md")) if path.stem not in NOT_RUN),
]
BLOCKS = [block for page in PAGES for block in blocks(page)]


def shell(script, folder):
    with open(folder / "output", "w") as output:
        process = subprocess.Popen(
            ["sh", "-e", "-c", script],
            cwd=folder,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        try:
            assert process.wait(timeout=300) == 0, (script, (folder / "output").read_text())
        except BaseException:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            raise
    return (folder / "output").read_text()


def outputs(page, folder):
    """Runs a page, and yields each block that ran with what it printed."""
    names = {"__name__": "__main__"}
    for block in blocks(page):
        if block.file:
            (folder / block.file).write_text(block.code)
        elif block.excuse:
            continue
        elif block.language == "sh":
            yield block, shell(block.code, folder)
        else:
            assert block.language == "python", f"{block} is not saved, run or skipped"
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(block.code, str(block), "exec"), names)
            yield block, printed.getvalue()


def intervals(text):
    found = re.findall(rf"is (?:between ({NUMBER}) and |exactly )({NUMBER}),", text)
    return [(float(lower or upper), float(upper)) for lower, upper in found]


def shapes(text):
    """Its lines without their numbers, which change with the statistics."""
    return {re.sub(NUMBER, "#", line) for line in text.splitlines()}


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """A folder with the command, and beside it the plugins, as the wheel lays them out."""
    prefix = tmp_path_factory.mktemp("installed")
    (prefix / "bin").mkdir()
    shutil.copy(BINARY, prefix / "bin/oddsmith")
    for plugin in ("estimator/beta-mixture", "objective/hoa", "objective/in-order"):
        link = prefix / f"lib/oddsmith/{plugin}.so"
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(BINARY.parent / f"liboddsmith_{link.stem.replace('-', '_')}.so")
    return prefix / "bin"


@pytest.fixture
def folder(installed, tmp_path, monkeypatch):
    """Where a reader works."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("ODDSMITH", str(ROOT))
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    monkeypatch.setenv("PATH", str(installed), prepend=os.pathsep)
    return tmp_path


@pytest.mark.parametrize("page", VALUES)
def test_a_page_prints_what_it_shows(page, folder):
    values = list(VALUES[page])
    for block, printed in outputs(page, folder):
        found = intervals(printed)
        assert len(found) <= len(values), f"{block} printed an interval that has no true value"
        true, values = values[: len(found)], values[len(found) :]
        for (lower, upper), value in zip(found, true, strict=True):
            # Any job may miss, with a chance of up to delta, but hardly ever by half its width.
            slack = (upper - lower) / 2
            assert lower - slack <= value <= upper + slack, (str(block), printed)
        if block.shown:
            assert shapes(block.shown) <= shapes(printed), (str(block), printed)
            for (lower, upper), value in zip(intervals(block.shown), true, strict=True):
                assert lower <= value <= upper, str(block)
    assert not values


def test_the_example_of_a_client(folder, daemon, client, monkeypatch):
    (courier,) = (block for block in blocks("docs/tutorial.md") if block.file)
    (folder / courier.file).write_text(courier.code)
    daemon.spawn(sys.executable, courier.file)
    eventually(client.workers)
    monkeypatch.setenv("ODDSMITH_CONNECT", daemon.url)
    ((_, printed),) = outputs("docs/python.md", folder)
    lower, upper = map(float, printed.splitlines()[-1].split())
    assert (lower, upper) == pytest.approx((COURIER, COURIER), abs=0.1)


def test_no_page_is_left_out():
    has_work = {block.page for block in BLOCKS if not block.excuse}
    assert has_work == {*VALUES, "docs/python.md"}
    index = re.findall(r"^\| \[.*?\]\((docs/.*?)\)", (ROOT / "README.md").read_text(), re.M)
    assert sorted(index) == sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))


@pytest.mark.parametrize("block", [block for block in BLOCKS if block.excuse], ids=str)
def test_a_block_that_is_not_run(block):
    """It can still be parsed, and shows as skipped with its reason."""
    if block.language == "python":
        compile(block.code, str(block), "exec")
    if block.language == "sh":
        subprocess.run(["sh", "-n", "-c", block.code], check=True)
    pytest.skip(f"{block}: {block.excuse}")


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
                anchors = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
                assert anchor in anchors, (page, anchor)


def test_the_deployment_files(tmp_path):
    subprocess.run(
        ["kubernetes-validate", "--strict", "-k", "1.32", ROOT / "deploy/kubernetes.yaml"],
        check=True,
    )
    assert set(yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]) == {
        "daemon",
        "worker",
    }
    unit = (
        (ROOT / "deploy/oddsmith.service")
        .read_text()
        .replace("/usr/local/bin/oddsmith", str(BINARY))
    )
    (tmp_path / "oddsmith.service").write_text(unit)
    done = subprocess.run(
        ["systemd-analyze", "verify", tmp_path / "oddsmith.service"], capture_output=True
    )
    assert done.returncode == 0 and b"oddsmith" not in done.stderr, done.stderr
