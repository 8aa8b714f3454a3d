"""Print the ends of the range of versions that pyproject.toml promises, for .ci/run to test."""

import re
import sys
import tomllib
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
TESTED_EXTRAS = ("formats", "plot", "dask")


def oldest_python():
    return PROJECT["requires-python"].removeprefix(">=") + ".0"


def newest_python():
    return "3." + str(max(map(int, re.findall(r"Python :: 3\.(\d+)", " ".join(PROJECT["classifiers"])))))


def lowest_packages():
    """Constraints for pip that pin each requirement to its lower bound. A requirement without one is an error."""
    requirements = list(PROJECT["dependencies"])
    for extra in TESTED_EXTRAS:
        requirements += PROJECT["optional-dependencies"][extra]
    return "\n".join(re.match(r"([\w-]+)>=([\d.]+)", requirement).expand(r"\1==\2") for requirement in requirements)


print(
    {"oldest-python": oldest_python, "newest-python": newest_python, "lowest-packages": lowest_packages}[sys.argv[1]]()
)
