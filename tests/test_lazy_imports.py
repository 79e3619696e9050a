import ast
import subprocess
import sys
from pathlib import Path

import click
import pytest

import mixnet
from mixnet._cli.program import program


def test_help_loads_no_numerical_library(tmp_path):
    code = "import sys; from mixnet._cli import main; main(['--help']); print(*sys.modules)"
    words = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert {"Usage:", "outliers", "click"} <= set(words)
    assert not {"numpy", "pandas", "scipy", "sklearn"} & set(words)


@pytest.mark.parametrize("name", program.commands)
def test_help_lists_a_command_by_its_own_first_line(name):
    _, command, _ = program.resolve_command(click.Context(program), [name])
    assert command.callback is not None
    assert command.help.splitlines()[0] == program.commands[name].help


def test_type_checkers_and_programs_see_the_same_names():
    tree = ast.parse(Path(mixnet.__file__).read_text("utf-8"))
    (branch,) = (node for node in tree.body if isinstance(node, ast.If))
    declared = {}
    exec(compile(ast.Module(branch.body, []), "declared", "exec"), {}, declared)
    assert declared == {name: getattr(mixnet, name) for name in mixnet.__all__}
    assert {name for name in dir(mixnet) if name[0] != "_"} == set(declared) - {"__version__"}


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'Mixnet'"):
        mixnet.Mixnet  # noqa: B018
