"""The layers of docs/design.md. Late imports, and those for types alone, count too."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from tests.running import ROOT

PACKAGE = ROOT / "mpine"
LAYERS = """version keywords errors phrases arrays files lock machine limits tuning state options
    kernels randomness reading graphs settings game network formats engine methods searches planning
    run analysis storage api batches experiments cli __main__""".split()  # noqa: SIM905


def name_of(path):
    parts = path.relative_to(PACKAGE).with_suffix("").parts
    return ".".join(parts[:-1] if parts[-1] == "__init__" else parts)


MODULES = {name_of(path): path for path in PACKAGE.rglob("*.py") if name_of(path)}


def imports_in(source):
    """The modules of mpine that this code imports, wherever it does."""
    named = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            named.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            for alias in node.names:
                module = f"{node.module}.{alias.name}"
                named.add(module if module.removeprefix("mpine.") in MODULES else node.module)
    return {name.removeprefix("mpine.") for name in named if name.split(".")[0] == "mpine"}


IMPORTS = {name: imports_in(path.read_text()) - {name} for name, path in MODULES.items()}


def test_a_late_import_is_seen():
    late = "def f():\n    from mpine.run import setup\n    from mpine.api import solve"
    assert imports_in(late) == {"run.setup", "api"}


def test_each_layer_imports_only_those_before_it():
    def layer(module):
        return LAYERS.index(module.partition(".")[0])

    assert [(a, b) for a, each in IMPORTS.items() for b in each if layer(b) > layer(a)] == []


@pytest.mark.parametrize("depth", [2, 3, 4])
def test_no_parts_import_each_other_at_any_depth(depth):
    def part(module):
        return tuple(module.split(".")[:depth])

    graph = {}
    for module, imported in IMPORTS.items():
        graph.setdefault(part(module), set()).update({*map(part, imported)} - {part(module)})
    assert set(TopologicalSorter(graph).static_order()) == set(graph)  # a cycle raises


def test_imports_by_name_stay_within_their_part():
    """`import_module` hides an import from the tests above."""
    by_name = {name for name, path in MODULES.items() if "import_module(" in path.read_text()}
    assert by_name == {"cli.commands", "formats.registry"}
    assert 'import_module(f"mpine.cli.' in MODULES["cli.commands"].read_text()
    assert 'import_module(f"mpine.formats.' in MODULES["formats.registry"].read_text()


def test_no_two_files_share_a_name():
    names = Counter(Path(path).name for path in MODULES.values())
    assert [name for name, count in names.items() if count > 1] == ["__init__.py"]
