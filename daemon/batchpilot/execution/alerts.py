"""Every kind of alert that the state machine raises. docs/alerts.md says what to do about each."""

from typing import Literal

Severity = Literal["info", "warning", "critical"]

SEVERITIES: dict[str, Severity] = {
    "unit_failed": "critical",
    "unit_restored": "info",
    "unit_flapping": "warning",
    "unit_unreachable": "warning",
    "repair_overdue": "warning",
    "batch_lost": "critical",
    "batch_held": "warning",
    "batch_overdue": "warning",
    "release_unconfirmed": "warning",
    "release_withdrawn": "critical",
    "report_missing": "info",
    "report_ignored": "warning",
    "off_schedule": "warning",
    "clock_wrong": "warning",
    "clock_stepped": "warning",
    "yield_deviation": "warning",
    "stock_deviation": "warning",
    "stock_short": "critical",
    "tank_overfull": "critical",
    "tank_mixed": "critical",
    "shelf_life": "warning",
    "expired_input": "critical",
    "maintenance_blocked": "warning",
    "lot_written_off": "critical",
    "disposal": "critical",
    "delivery_overdue": "warning",
    "order_late": "warning",
    "order_unplanned": "critical",
    "pin_dropped": "warning",
    "planning_failed": "critical",
    "plant_changed": "info",
}

# These can recur with every message or batch, so one subject raises them only now and then.
THROTTLED = frozenset(
    {
        "unit_flapping",
        "report_missing",
        "report_ignored",
        "clock_wrong",
        "stock_deviation",
        "tank_overfull",
        "shelf_life",
        "maintenance_blocked",
        "delivery_overdue",
        "repair_overdue",
        "planning_failed",
    }
)
