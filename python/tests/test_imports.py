"""Imports point one way: between the package's folders, and between the files of each."""

import ast
import graphlib
from collections import defaultdict

import pytest
from conftest import ROOT
from oddsmith.jobs.settings import JobSettings
from oddsmith.v1.jobs_pb2 import JobSpec


def imported_by(path):
    """The files that it names in relative imports, those for type checkers included."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for name in node.names:
                places = [base / f"{name.name}.py", base.with_suffix(".py"), base / "__init__.py"]
                yield next(place for place in places if place.is_file())


def require_one_way(package):
    """Each import is an edge between two members of the folder where the two paths part."""
    edges = defaultdict(set)
    for path in package.rglob("*.py"):
        for target in imported_by(path):
            depth = next(at for at, part in enumerate(path.parts) if part != target.parts[at])
            edges[path.parts[: depth + 1]].add(target.parts[: depth + 1])
    assert edges
    graphlib.TopologicalSorter(edges).prepare()


def test_imports_point_one_way():
    require_one_way(ROOT / "python/oddsmith")


def test_a_circle_through_folders_is_found(tmp_path):
    files = {
        "a/one": "from ..b.one import x",
        "a/two": "",
        "b/one": "",
        "b/two": "from ..a import two",
    }
    for name, code in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.py").write_text(code)
    with pytest.raises(graphlib.CycleError):
        require_one_way(tmp_path)


def test_every_setting_of_a_job_has_a_type():
    fields = set(JobSpec.DESCRIPTOR.fields_by_name) - {"property", "more_properties"}
    assert set(JobSettings.__annotations__) == fields
