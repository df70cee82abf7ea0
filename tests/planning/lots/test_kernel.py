import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import batchpilot
from batchpilot.planning.lots.kernel import rows
from batchpilot.planning.lots.kernel.memory import COMPILED

KERNEL = Path(rows.__file__).parent
ROOT = Path(__file__).parents[3]
SEARCH = """
import json
from batchpilot.planning.lots.kernel.memory import COMPILED
from tests.planning.lots.books import random_book, searched
plans = [searched(random_book(seed, orders=10), 0.003) for seed in range(6)]
print(json.dumps([COMPILED, repr(plans)]))
"""


def run(package, *arguments):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(package.parent), str(ROOT)])}
    done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def uncompiled(tmp_path_factory):
    target = tmp_path_factory.mktemp("uncompiled") / "batchpilot"
    shutil.copytree(Path(batchpilot.__file__).parent, target, ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    return target


@pytest.fixture
def compiled():
    if not COMPILED:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "install a C compiler, then `python hatch_build.py`"
        )
    return Path(batchpilot.__file__).parent


def test_the_compiled_kernel_is_not_stale(compiled):
    sources = sorted([*KERNEL.glob("*.py"), *KERNEL.glob("*.pxd")])
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    assert (KERNEL / "sources.sha256").read_text() == digest, "run `python hatch_build.py`"


def test_the_structs_have_the_fields_of_the_rows_in_their_order():
    structs = re.findall(r"cdef struct (\w+):\n((?:    .+\n)+)", (KERNEL / "rows.pxd").read_text())
    kinds = {"Int": int, "double": float}
    declared = {name: [(f, kinds[c]) for c, f in map(str.split, body.splitlines())] for name, body in structs}
    tuples = {name: kind for name, kind in vars(rows).items() if hasattr(kind, "_fields")}
    assert declared == {name: list(kind.__annotations__.items()) for name, kind in tuples.items()}


def test_a_work_limit_gives_the_same_plans_compiled_or_not(compiled, uncompiled):
    fast, slow = (json.loads(run(package, "-c", SEARCH)) for package in (compiled, uncompiled))
    assert (fast[0], slow[0]) == (True, False)
    assert fast[1] == slow[1]


def test_the_version_says_when_the_placer_is_the_slow_one(compiled, uncompiled):
    command = ["-c", "from batchpilot.cli.main import main; main()", "--version"]
    assert "slow" in run(uncompiled, *command)
    assert "slow" not in run(compiled, *command)
