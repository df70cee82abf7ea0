"""How many batches the placer places in a second of one core, compiled and from the same source uncompiled.

    python -m benchmarks.placer [FOLDER ...] [--start TIME] [--seconds N]

Each folder has a plant.toml and an orders.csv. With none, random order books are used. The batches are
counted while annealing, so the time includes moves and scoring.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import batchpilot
from batchpilot.api import read_problem
from batchpilot.planning.budget import Budget
from batchpilot.planning.lots.kernel.memory import COMPILED
from batchpilot.planning.lots.rule import first_lots
from batchpilot.planning.lots.search import annealing
from tests.planning.lots.books import random_book


def problems(arguments):
    if not arguments.folders:
        return {f"random book {seed}": random_book(seed, orders=100, recipes=12) for seed in range(3)}
    return {
        folder.name: read_problem(folder / "plant.toml", folder / "orders.csv", arguments.start)
        for folder in arguments.folders
    }


def rate(problem, seconds):
    if (first := first_lots(problem, Budget(seconds))) is None:
        sys.exit("a problem cannot be planned as lots")
    search = annealing(first, seed=0)
    before, began = search.placer.batches_placed, time.process_time()
    while time.process_time() - began < seconds:
        search.run(1000, first.score.end / first.lots.count / 5)
    return (search.placer.batches_placed - before) / (time.process_time() - began)


def uncompiled_rates():
    with tempfile.TemporaryDirectory() as folder:
        source = Path(batchpilot.__file__).parent
        shutil.copytree(source, Path(folder, "batchpilot"), ignore=shutil.ignore_patterns("*.so", "*.pyd"))
        command = [sys.executable, "-m", "benchmarks.placer", *sys.argv[1:], "--json"]
        return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": folder}))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--start")
    parser.add_argument("--seconds", type=float, default=2)
    parser.add_argument("--json", action="store_true", help="only the rates of the kernel that is installed")
    arguments = parser.parse_args()
    if not (COMPILED or arguments.json):
        sys.exit("the placer is not compiled: run `python hatch_build.py`")
    rates = {name: rate(problem, arguments.seconds) for name, problem in problems(arguments).items()}
    if arguments.json:
        print(json.dumps(rates))
        return
    print("| case | compiled, batches/s | uncompiled | ratio |\n|---|---|---|---|")
    for name, slow in uncompiled_rates().items():
        print(f"| {name} | {rates[name]:,.0f} | {slow:,.0f} | {rates[name] / slow:.0f} |")


if __name__ == "__main__":
    main()
