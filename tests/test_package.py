"""The package as it is installed and imported."""

import ast
import os
import pickle
import re
import subprocess
import sys
import zipfile
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

import entropyflow_torch as ef
from entropyflow_torch._moved import MOVED

ROOT = Path(__file__).parents[1]


def run_python(*arguments, **options):
    run = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)
    assert run.returncode == 0, run.stderr
    return run.stdout


def test_heavy_libraries_load_only_when_needed():
    script = """
import sys, entropyflow_torch as ef
assert "torch" not in sys.modules
import torch
ef.detect_communities(torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]]))
print(*{"torch_geometric", "sklearn", "matplotlib", "pandas", "networkx"} & set(sys.modules))
"""
    assert run_python("-c", script).split() == []


def test_every_public_name_exists():
    assert [name for name in dir(ef) if not hasattr(ef, name)] == []


def test_the_wheel_is_complete(tmp_path):
    run_python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert (tmp_path / "site/entropyflow_torch/py.typed").exists()
    assert "entropyflow = entropyflow_torch.cli:main" in next(tmp_path.glob("site/*/entry_points.txt")).read_text()
    script = "import entropyflow_torch.cli as cli; print(cli.__file__); raise SystemExit(cli.main())"
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    output = run_python("-c", script, "flow", "karate", "--backend", "sparse", "--json", cwd=tmp_path, env=environment)
    assert output.startswith(str(tmp_path / "site"))


RINGS = [
    {"options", "display", "native", "_moved", "reference"},
    {"graph"},
    {"engine"},
    {"flow"},
    {"surgery"},
    {"communities", "pruning"},
]


def test_imports_point_one_way():
    """No cycle among the package's parts, and none imports from a ring outside its own, even inside a function."""
    import networkx as nx

    parts = nx.DiGraph()
    for path in (ROOT / "entropyflow_torch").rglob("*.py"):
        names = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                module = resolve_name("." * node.level + (node.module or ""), ".".join(names[:-1]))
                targets = {f"{module}.{alias.name}".split(".")[1] for alias in node.names}
                parts.add_edges_from((names[1], target) for target in targets - {names[1], "__version__"})
    assert nx.has_path(parts, "cli", "engine")
    assert list(nx.simple_cycles(parts)) == []
    ring = dict.fromkeys(parts, len(RINGS)) | {part: number for number, ring in enumerate(RINGS) for part in ring}
    assert [(user, used) for user, used in parts.edges if ring[user] < ring[used]] == []


@pytest.mark.parametrize(("old", "new"), [*MOVED.items(), ("batch.job", "jobs.batch.job")])
def test_an_old_path_gives_the_moved_module(old, new):
    assert import_module(f"entropyflow_torch.{old}") is import_module(f"entropyflow_torch.{new}")


def test_a_pickle_finds_a_class_under_its_old_path():
    assert pickle.loads(b"centropyflow_torch.named_graph\nNamedGraph\n.") is ef.NamedGraph


def test_mypy_sees_the_names_that_load_lazily(tmp_path):
    (tmp_path / "program.py").write_text(
        "import entropyflow_torch as ef\n"
        "reveal_type(ef.read_graph)\n"
        "reveal_type(ef.transforms.EntropyRewire)\n"
        "reveal_type(ef.plot.metrics_by_step)\n"
        "reveal_type(ef.datasets.load)\n"
        "ef.detect_communities(ef.read_graph('a.csv'), entropy='contxt', stepz=3)\n"
    )
    command = [sys.executable, "-m", "mypy", str(tmp_path / "program.py")]  # in ROOT, whose cache `make lint` fills
    lines = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    for seen in (r":2: .*weight: .*NamedGraph", r":3: .*budget: ", r":4: .*cutoff_step: ", r":5: .*NamedGraph"):
        assert re.search(seen, lines), lines
    assert "stepz" in lines
    assert "contxt" in lines


def test_only_the_adapter_touches_private_names_of_pyg():
    import torch_geometric.data

    sources = [*Path(torch_geometric.data.__file__).parent.glob("*.py"), Path(torch_geometric.edge_index.__file__)]
    private = set(re.findall(r"(?:\.|def |'|\b(?=_base_cls))(_[a-z]\w*)", "".join(map(Path.read_text, sources))))
    private -= {"_indices", "_values"}  # which torch's sparse tensors have too
    assert {"_store", "_key", "_slice_dict", "_separate", "_base_cls"} <= private
    found = {}
    for path in (ROOT / "entropyflow_torch").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.attr for node in nodes if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "self"}
        used = {getattr(node, field, None) for node in nodes for field in ("attr", "arg", "name")}
        used |= {node.value for node in nodes if isinstance(node, ast.Constant)}
        if names := used & private - own:
            found[path.relative_to(ROOT).parent.as_posix()] = names
    assert found.keys() == {"entropyflow_torch/graph/forms/pyg"}, found
