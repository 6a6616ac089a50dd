"""PRISM and JANI models, built by Storm. It needs the extra `storm`.

python -m oddsmith.storm serve model.prism --constants K=2 --label 'goal=x>3'
python -m oddsmith.storm convert model.jani model.umb
"""

import sys

if sys.version_info < (3, 11):
    raise ImportError("PRISM and JANI models need Python 3.11 or later, as stormpy 2 does")

from .command import main
from .model import Model, Row, StormSimulator

__all__ = ["Model", "Row", "StormSimulator", "main"]
