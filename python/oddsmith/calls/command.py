"""Finds the `oddsmith` command."""

import os
import shutil
import sysconfig
from pathlib import Path

from ..connection import OddsmithError


def find_command() -> str:
    """ODDSMITH_BIN, or else the one that was installed with this package, or one on the path."""
    if chosen := os.environ.get("ODDSMITH_BIN"):
        if found := shutil.which(chosen):
            return os.path.abspath(found)
        raise OddsmithError(f"ODDSMITH_BIN is {chosen}, which is no program; correct or unset it")
    packages = Path(__file__).parents[2]
    # After `pip install --target`, and in PREFIX/lib/python3.x/site-packages, as in a venv.
    folders = [packages / "bin"]
    if packages.name.endswith("-packages"):
        folders += [prefix / "bin" for prefix in packages.parents[2:3]]
    path = os.pathsep.join([*map(str, folders), sysconfig.get_path("scripts")])
    if found := shutil.which("oddsmith", path=path) or shutil.which("oddsmith"):
        return os.path.abspath(found)
    raise OddsmithError(
        "the oddsmith command is missing. Install the package from the root of its checkout, "
        "which includes it, and not from the folder python; or put it on the path or in "
        "ODDSMITH_BIN"
    )
