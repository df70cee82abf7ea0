import re
from pathlib import Path

import batchpilot.execution
from batchpilot.execution.alerts import SEVERITIES

PAGE = Path(__file__).parents[2] / "docs" / "alerts.md"


def test_every_kind_is_raised_somewhere_and_has_a_severity():
    source = "".join(path.read_text() for path in Path(batchpilot.execution.__file__).parent.rglob("*.py"))
    assert set(re.findall(r'\.alert\(\s*"(\w+)"', source)) == set(SEVERITIES)


def test_the_page_lists_every_kind_with_its_severity():
    rows = dict(re.findall(r"^\| `(\w+)` \| (\w+) \|", PAGE.read_text(), re.MULTILINE))
    assert SEVERITIES.items() <= rows.items()
