"""The walk that finds an input's files, against Python's glob where every folder can be listed."""

import glob
import os
import random
from pathlib import Path

import pytest

from stmsql.runtime import listing

NAMES = ["a", "b", "ab", ".a", "_a", "a.csv", "b.csv", "C.csv", "[a].csv"]
PIECES = ["*", "**", "a", "a*", "?", "*.csv", "[abc]*", ".*", "[[]a].csv", "_a"]


@pytest.mark.parametrize("seed", range(4))
def test_a_glob_matches_what_pythons_does(here, seed):
    rng = random.Random(seed)

    def fill(folder, depth):
        for name in rng.sample(NAMES, 6):
            if depth and rng.random() < 0.5:
                (folder / name).mkdir()
                fill(folder / name, depth - 1)
            else:
                (folder / name).touch()

    fill(here, 3)
    matched = 0
    for _ in range(100):
        pattern = rng.choices(PIECES, k=rng.randint(1, 4))
        expected = {path for path in glob.glob(os.path.join(here, *pattern), recursive=True) if os.path.isfile(path)}
        assert listing.files_matching(listing.Disk(), str(here), pattern) == sorted(expected), pattern
        matched += bool(expected)
    assert matched > 10
    below = [path.relative_to(here) for path in here.rglob("*") if path.is_file()]
    visible = {here / path for path in below if not any(part[0] in "._" for part in path.parts)}
    assert set(map(Path, listing.files_below(listing.Disk(), str(here)))) == visible
