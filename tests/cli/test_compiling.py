"""Compiling and the kernel cache, as someone who installs stmsql meets them."""

import os
import re
import shutil
import sys

import pytest
from helpers import ROOT, copy_sample_data, python
from processes import obeying_permissions, run

import stmsql

pytestmark = pytest.mark.slow

AFTER_COMPILE = """
import contextlib, importlib, inspect, io, pkgutil, shlex, sys, numba, stmsql
from stmsql.cli.main import main

with contextlib.redirect_stderr(io.StringIO()) as notices:
    main(["compile"], standalone_mode=False)
print("warned:", "Warning" in notices.getvalue())
for module in pkgutil.walk_packages(stmsql.__path__, "stmsql."):
    if ".kernels." in module.name:
        importlib.import_module(module.name)
modules = [module for name, module in list(sys.modules.items()) if name.startswith("stmsql.")]
every = {value for module in modules for value in vars(module).values() if numba.extending.is_jitted(value)}

def callees(kernel):
    names = kernel.py_func.__code__.co_names
    seen = [kernel.py_func.__globals__.get(name) for name in names]
    seen += [getattr(module, name, None) for module in seen if inspect.ismodule(module) for name in names]
    return filter(numba.extending.is_jitted, seen)

def named(kernels):
    return sorted(f"{kernel.py_func.__module__}.{kernel.__name__}" for kernel in kernels)

inside = {callee for kernel in every for callee in callees(kernel)}
print("many:", len(every) > 100)
print("never called:", named(kernel for kernel in every - inside if not kernel.signatures))

compiled = {kernel: len(kernel.signatures) for kernel in every}
with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO())):
    for command in sys.argv[1:]:
        main(shlex.split(command)[1:], standalone_mode=False)
print("called with other types:", named(kernel for kernel in every if len(kernel.signatures) > compiled[kernel]))
"""


def test_compile_leaves_no_kernel_out(here):
    """Nor any type of array that the documented commands give one. A new process knows only those it has called."""
    copy_sample_data()
    commands = "".join(re.findall(r"(?s)```sh\n(.*?)```", (ROOT / "docs/cli.md").read_text("utf-8"))).splitlines()
    assert commands
    assert python(AFTER_COMPILE, *commands).splitlines() == [
        "warned: False",
        "many: True",
        "never called: []",
        "called with other types: []",
    ]


class Installation:
    """A copy of the package with no kernel compiled, and a home folder for its user."""

    def __init__(self, folder):
        self.site, self.home = folder / "site", folder / "home"
        self.home.mkdir()
        shutil.copytree(ROOT / "stmsql", self.site / "stmsql", ignore=shutil.ignore_patterns("*.nb?"))
        shutil.copytree(ROOT / "sql", self.site / "stmsql/_sql")

    def errors_of(self, command, status=0, **settings):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "XDG_"))}
        environment = inherited | {"PYTHONPATH": str(self.site), "HOME": str(self.home)} | settings
        arguments = obeying_permissions([sys.executable, "-m", "stmsql", *command.split()])
        return run(arguments, status, env=environment).stderr


def set_folder_modes(root, mode):
    for folder, _, _ in os.walk(root):
        os.chmod(folder, mode)


@pytest.fixture
def installation(here):
    if sys.platform == "win32":
        pytest.skip("a folder's mode does not stop writes on Windows")
    with stmsql.connect("g.duckdb") as db:
        db.create_graph("g", [(1, 2), (2, 3)])
    yield Installation(here)
    set_folder_modes(here, 0o755)


QUESTION = "distances g.duckdb g --from 1 --to 3"


def test_a_read_only_installation_reads_its_cache(installation):
    assert "Compiling" in installation.errors_of(QUESTION)
    kernels = [path.name for path in installation.site.rglob("*.nbc")]
    assert kernels and not [name for name in kernels if name.startswith(("stmsql.builders", "stmsql.measures"))]
    moved = installation.site = installation.site.rename(installation.site.with_name("moved"))
    for folder in (moved, installation.home):
        set_folder_modes(folder, 0o555)
    assert installation.errors_of(QUESTION) == ""


def test_a_cache_that_cannot_be_written_is_warned_of(here, installation):
    for folder in (installation.site, installation.home):
        set_folder_modes(folder, 0o555)
    assert installation.errors_of(QUESTION).count("Warning: The cache of compiled kernels cannot be written") == 1
    assert "Set NUMBA_CACHE_DIR" in installation.errors_of("compile", status=1)

    remedy = {"NUMBA_CACHE_DIR": str(here / "cache")}
    assert "Warning" not in installation.errors_of(QUESTION, **remedy)
    set_folder_modes(here / "cache", 0o555)
    assert installation.errors_of(QUESTION, **remedy) == ""
