"""The page's charts as one HTML file that needs no server and no network."""

import base64
import hashlib
import html
import json
import re
from collections.abc import Iterable, Mapping
from importlib.resources import files

from batchpilot.display.board import whole_board
from batchpilot.display.network import plant_view
from batchpilot.display.trace import TakingView, planned_takings
from batchpilot.model.plant import Plant
from batchpilot.model.schedule import Schedule

_STATIC = files("batchpilot.display") / "static"
_IMPORT = re.compile(r'(?<=from ")\./([\w-]+\.js)(?=")')


def plan_report(plant: Plant, schedule: Schedule) -> str:
    unit = plant.time_unit
    figures = {"Makespan": f"{schedule.makespan:g} {unit}", "Operations": str(len(schedule.operations))}
    if schedule.lower_bound is not None:
        figures["Proven lower bound"] = f"{schedule.lower_bound:g} {unit}"
    return _report("Plan", plant, schedule, figures, planned_takings(plant, schedule))


def study_report(plant: Plant, schedule: Schedule, figures: Mapping[str, object]) -> str:
    """One simulated run as it was executed, beside the study's figures: a label and a value for each."""
    texts = {
        label: f"{value:.4g}" if isinstance(value, float) else str(value) for label, value in figures.items()
    }
    return _report("Simulation", plant, schedule, texts)


def _report(
    kind: str,
    plant: Plant,
    schedule: Schedule,
    figures: Mapping[str, str],
    takings: Iterable[TakingView] = (),
) -> str:
    data = {
        "kind": kind,
        "plant": plant_view(plant).model_dump(mode="json"),
        "board": whole_board(plant, schedule).model_dump(mode="json"),
        "figures": list(figures.items()),
        "takings": [taking.model_dump(mode="json", exclude_none=True) for taking in takings],
    }
    # With no "<" in it, no name can close the element.
    data_text = json.dumps(data, separators=(",", ":")).replace("<", r"\u003c")
    style, charts = _read("style.css"), _read("vendor/echarts/echarts.min.js")
    imports = json.dumps({"imports": _modules("report.js")})
    start = 'import "report.js";'
    scripts = " ".join(map(_digest, (charts, imports, start)))
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; script-src data: {scripts}; style-src {_digest(style)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{html.escape(plant.name)}: {kind.lower()}</title>
<style>{style}</style>
<body>
<noscript>This report draws its charts with JavaScript.</noscript>
<script type="application/json" id="data">{data_text}</script>
<script>{charts}</script>
<script type="importmap">{imports}</script>
<script type="module">{start}</script>
</html>
"""


def _modules(entry: str) -> dict[str, str]:
    """`entry` and all that it imports, as data URLs. These have no folder, so imports go by bare name."""
    urls: dict[str, str] = {}
    wanted = [entry]
    while wanted:
        if (name := wanted.pop()) not in urls:
            source = _read(name)
            wanted += _IMPORT.findall(source)
            encoded = base64.b64encode(_IMPORT.sub(r"\1", source).encode()).decode()
            urls[name] = f"data:text/javascript;charset=utf-8;base64,{encoded}"
    return urls


def _read(name: str) -> str:
    return _STATIC.joinpath(name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
