"""The cache of compiled kernels, on a package of two tiny ones. tests/cli/test_compiling.py has it on stmsql itself."""

import os
import sys

import pytest
from processes import obeying_permissions, run

pytestmark = pytest.mark.slow

CALLER = """
from stmsql.jit.decorators import kernel
{statement}

@kernel
def answer():
    return {call}
"""
HELPER = """
from stmsql.jit.decorators import helper
from sample.constants import NUMBER

@helper
def number():
    {remark}
    return NUMBER + {added}
"""
ASK = """
from sample.feature.caller import answer
{meanwhile}
print(answer(), "loaded" if answer.stats.cache_hits else "compiled")
"""


def write(here, constant=10, added=1, remark="", statement="from sample.other.helpers import number", call="number()"):
    for folder in ("sample/feature", "sample/other"):
        (here / folder).mkdir(parents=True, exist_ok=True)
    (here / "sample/constants.py").write_text(f"NUMBER = {constant}")
    (here / "sample/other/helpers.py").write_text(HELPER.format(added=added, remark=remark))
    (here / "sample/feature/caller.py").write_text(CALLER.format(statement=statement, call=call))


def ask(meanwhile="", **settings):
    environment = os.environ | {"NUMBA_CACHE_DIR": os.path.abspath("cache")} | settings
    done = run([sys.executable, "-B", "-c", ASK.format(meanwhile=meanwhile)], env=environment)
    assert done.stderr == ""
    return done.stdout.strip()


def test_editing_a_helper_or_a_constant_recompiles_its_callers(here):
    for edit, expected in [
        ({}, "11 compiled"),
        ({"remark": '"""Only words."""  # And more.'}, "11 loaded"),
        ({"added": 2}, "12 compiled"),
        ({"added": 2, "constant": 20}, "22 compiled"),
    ]:
        write(here, **edit)
        assert ask() == expected


@pytest.mark.parametrize(
    ("statement", "call"),
    [
        ("from ..other import helpers", "helpers.number()"),
        ("import sample.other.helpers", "sample.other.helpers.number()"),
    ],
)
def test_each_form_of_import_is_followed(here, statement, call):
    for added in (1, 2):
        write(here, added=added, statement=statement, call=call)
        assert ask() == f"{10 + added} compiled"


def test_an_upgrade_under_a_running_program_leaves_no_stale_kernel(here):
    write(here)
    assert ask("import pathlib; pathlib.Path('sample/constants.py').write_text('NUMBER = 20')") == "11 compiled"
    assert ask() == "21 compiled"


def test_a_damaged_file_or_another_processor_costs_a_compilation(here):
    write(here)
    assert ask() == "11 compiled"
    (file,) = here.glob("cache/*/*")
    file.write_bytes(file.read_bytes()[:-100])
    assert [ask(), ask(), ask(NUMBA_CPU_NAME="generic")] == ["11 compiled", "11 loaded", "11 compiled"]


def test_one_flipped_bit_in_the_machine_code_costs_a_compilation(here):
    write(here, constant=123_456_789, added=0)
    assert ask() == "123456789 compiled"
    (file,) = here.glob("cache/*/*")
    content = bytearray(file.read_bytes())
    # Where the constant stands whole in the machine code, as on x86, this would make the kernel's answer wrong.
    content[content.find((123_456_789).to_bytes(4, "little"))] ^= 1
    file.write_bytes(content)
    assert [ask(), ask()] == ["123456789 compiled", "123456789 loaded"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems keep the user's cache elsewhere")
def test_the_users_cache_serves_where_the_package_cannot_be_written(here):
    write(here)
    (here / "locked").mkdir(0o555)
    locked = "import pathlib, stmsql.jit.cache as cache; cache._BESIDE_THE_SOURCE = pathlib.Path('locked')"
    command = obeying_permissions([sys.executable, "-B", "-c", ASK.format(meanwhile=locked)])
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(here / "home")}
    assert [run(command, env=environment).stdout for _ in range(2)] == ["11 compiled\n", "11 loaded\n"]
    assert len(list(here.glob("home/numba/stmsql/*.nbc"))) == 1
