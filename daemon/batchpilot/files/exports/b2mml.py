"""A schedule as a B2MML V0600 operations schedule (ISA-95), for an MES.

The schema fixes the order of an element's children, so the order of the calls here matters.
The Business To Manufacturing Markup Language (B2MML) is used courtesy of MESA International.
"""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from batchpilot.files.common.text import xml_safe
from batchpilot.files.exports.transfers import FlowTimes, Part, given, taken
from batchpilot.model.operations import Operation
from batchpilot.model.schedule import Schedule
from batchpilot.model.times import Span, format_instant

NAMESPACE = "http://www.mesa.org/xml/B2MML-V0600"


def format_b2mml(schedule: Schedule, flows: dict[str, FlowTimes]) -> bytes:
    ends = [flows[op.id].outflow_end if op.id in flows else op.unload for op in schedule.operations]
    root = Element("OperationsSchedule", xmlns=NAMESPACE)
    _add(root, "ID", f"{schedule.plant}-{schedule.revision}")
    _add(root, "Description", schedule.reason)
    scope = SubElement(root, "HierarchyScope")
    _add(scope, "EquipmentID", schedule.plant)
    _add(scope, "EquipmentElementLevel", "ProcessCell")
    _add(root, "OperationsType", "Production")
    _add(root, "StartTime", format_instant(schedule.origin))
    _add(root, "EndTime", format_instant(max(ends, default=schedule.origin)))
    for op, end in zip(schedule.operations, ends, strict=True):
        _request(SubElement(root, "OperationsRequest"), op, end, flows.get(op.id))
    indent(root)
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _request(request: Element, op: Operation, end: int, flows: FlowTimes | None) -> None:
    _add(request, "ID", op.id)
    _add(request, "OperationsType", "Production")
    _add(request, "StartTime", format_instant(op.start))
    _add(request, "EndTime", format_instant(end))
    _add(request, "OperationsDefinitionID", op.task)
    if op.status in ("done", "lost"):
        _add(request, "RequestState", "Other", OtherValue="Completed" if op.status == "done" else "Aborted")
    else:
        _add(request, "RequestState", "Forecast" if op.status == "planned" else "Released")

    segment = _segment(request, op.id, op.task, Span(op.start, end), op.finish - op.start)
    _parameter(segment, "BatchSize", _decimal(op.size), "double")
    if op.cleaning:
        _parameter(segment, "CleaningStart", format_instant(op.cleaning.start), "dateTime")
        _parameter(segment, "CleaningEnd", format_instant(op.cleaning.end), "dateTime")
    for name, time in zip(("InflowEnd", "OutflowStart", "OutflowEnd"), flows or (), strict=False):
        _parameter(segment, name, format_instant(time), "dateTime")
    _add(SubElement(segment, "EquipmentRequirement"), "EquipmentID", op.unit)
    for part in taken(op):
        _material(segment, part, "Consumed")
    for part in given(op):
        _material(segment, part, "Produced")
    for name, amount in op.disposed.items():
        _material(segment, Part(name, amount, None), "Other", OtherValue="Disposed")

    for tank, span in op.tank_cleaning.items():
        cleaning = _segment(request, f"{op.id} clean {tank}", "TankCleaning", span, span.end - span.start)
        _add(SubElement(cleaning, "EquipmentRequirement"), "EquipmentID", tank)


def _segment(request: Element, name: str, process: str, within: Span, duration: int) -> Element:
    segment = SubElement(request, "SegmentRequirement")
    _add(segment, "ID", name)
    _add(segment, "ProcessSegmentID", process)
    _add(segment, "EarliestStartTime", format_instant(within.start))
    _add(segment, "LatestEndTime", format_instant(within.end))
    _add(segment, "Duration", f"PT{_decimal(duration / 1000)}S")
    return segment


def _parameter(segment: Element, name: str, text: str, data_type: str) -> None:
    parameter = SubElement(segment, "SegmentParameter")
    _add(parameter, "ID", name)
    value = SubElement(parameter, "Value")
    _add(value, "ValueString", text)
    _add(value, "DataType", data_type)


def _material(segment: Element, part: Part, use: str, **attributes: str) -> None:
    requirement = SubElement(segment, "MaterialRequirement")
    _add(requirement, "MaterialDefinitionID", part.material)
    _add(requirement, "MaterialUse", use, **attributes)
    if part.vessel:
        _add(requirement, "StorageLocation", part.vessel)
    quantity = SubElement(requirement, "Quantity")
    _add(quantity, "QuantityString", _decimal(part.quantity))
    _add(quantity, "DataType", "double")


def _add(parent: Element, tag: str, text: str, **attributes: str) -> None:
    SubElement(parent, tag, attributes).text = xml_safe(text)


def _decimal(number: float) -> str:
    return f"{number:.6f}".rstrip("0").rstrip(".")
