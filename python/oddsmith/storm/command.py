"""`python -m oddsmith.storm`."""

import argparse
import sys
from pathlib import Path

import stormpy

from ..connection import OddsmithError
from ..serving import worker
from .model import Model


def _label(text: str) -> tuple[str, str]:
    name, _, expression = text.partition("=")
    if not (name.strip() and expression):
        raise argparse.ArgumentTypeError("write it as NAME=EXPRESSION")
    return name.strip(), expression


def main() -> None:
    parser = argparse.ArgumentParser("python -m oddsmith.storm")
    commands = parser.add_subparsers(dest="command", required=True)
    serve = commands.add_parser("serve", help="serve a model to the daemon at ODDSMITH_CONNECT")
    convert = commands.add_parser("convert", help="write a model as UMB")
    for command in (serve, convert):
        command.add_argument("model", type=Path, help="a PRISM file, or one ending in .jani")
        command.add_argument("--constants", default="", metavar="K=2,N=5")
        command.add_argument(
            "--label", type=_label, action="append", default=[], metavar="NAME=EXPR"
        )
    serve.add_argument("--name", help="what jobs ask for (default: the file's name)")
    convert.add_argument("output", type=Path)
    arguments = parser.parse_args()
    names = [name for name, _ in arguments.label]
    if twice := [name for name in names if names.count(name) > 1]:
        parser.error(f"--label {twice[0]} is given twice; join the expressions with |")
    try:
        model = Model(arguments.model, arguments.constants, dict(arguments.label))
        if arguments.command == "convert":
            model.write_umb(arguments.output)
        else:
            worker.serve(
                model.simulator, arguments.name or worker.default_name(arguments.model.stem)
            )
    except (
        OSError,
        ValueError,
        RuntimeError,
        OddsmithError,
        stormpy.exceptions.StormError,
    ) as error:
        sys.exit(f"error: {arguments.model}: {error}")
