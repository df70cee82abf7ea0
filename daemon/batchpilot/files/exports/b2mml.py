"""A schedule as a B2MML V0600 operations schedule (ISA-95), for an MES.

The schema fixes the order of an element's children, so the order of the calls here matters.
The Business To Manufacturing Markup Language (B2MML) is used courtesy of MESA International.
"""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from batchpilot.files.common.text import xml_safe
from batchpilot.model.operations import Operation
from batchpilot.model.schedule import Schedule
from batchpilot.model.times import format_instant

NAMESPACE = "http://www.mesa.org/xml/B2MML-V0600"


def format_b2mml(schedule: Schedule) -> bytes:
    root = Element("OperationsSchedule", xmlns=NAMESPACE)
    _add(root, "ID", f"{schedule.plant}-{schedule.revision}")
    _add(root, "Description", schedule.reason)
    scope = SubElement(root, "HierarchyScope")
    _add(scope, "EquipmentID", schedule.plant)
    _add(scope, "EquipmentElementLevel", "ProcessCell")
    _add(root, "OperationsType", "Production")
    _add(root, "StartTime", format_instant(schedule.origin))
    _add(
        root,
        "EndTime",
        format_instant(max((op.unload for op in schedule.operations), default=schedule.origin)),
    )
    for operation in schedule.operations:
        _request(SubElement(root, "OperationsRequest"), operation)
    indent(root)
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _request(request: Element, op: Operation) -> None:
    _add(request, "ID", op.id)
    _add(request, "OperationsType", "Production")
    _add(request, "StartTime", format_instant(op.start))
    _add(request, "EndTime", format_instant(op.unload))
    _add(request, "OperationsDefinitionID", op.task)
    if op.status in ("done", "lost"):
        _add(request, "RequestState", "Other", OtherValue="Completed" if op.status == "done" else "Aborted")
    else:
        _add(request, "RequestState", "Forecast" if op.status == "planned" else "Released")

    segment = SubElement(request, "SegmentRequirement")
    _add(segment, "ID", op.id)
    _add(segment, "ProcessSegmentID", op.task)
    _add(segment, "EarliestStartTime", format_instant(op.start))
    _add(segment, "LatestEndTime", format_instant(op.unload))
    _add(segment, "Duration", f"PT{_decimal((op.finish - op.start) / 1000)}S")
    _parameter(segment, "BatchSize", _decimal(op.size), "double")
    if op.cleaning:
        _parameter(segment, "CleaningStart", format_instant(op.cleaning.start), "dateTime")
        _parameter(segment, "CleaningEnd", format_instant(op.cleaning.end), "dateTime")
    _add(SubElement(segment, "EquipmentRequirement"), "EquipmentID", op.unit)
    for name, amount in op.inputs.items():
        _material(segment, name, amount, "Consumed")
    for name in op.outputs:
        _material(segment, name, op.kept(name), "Produced")
    for name, amount in op.disposed.items():
        _material(segment, name, amount, "Other", OtherValue="Disposed")


def _parameter(segment: Element, name: str, text: str, data_type: str) -> None:
    parameter = SubElement(segment, "SegmentParameter")
    _add(parameter, "ID", name)
    value = SubElement(parameter, "Value")
    _add(value, "ValueString", text)
    _add(value, "DataType", data_type)


def _material(segment: Element, name: str, amount: float, use: str, **attributes: str) -> None:
    requirement = SubElement(segment, "MaterialRequirement")
    _add(requirement, "MaterialDefinitionID", name)
    _add(requirement, "MaterialUse", use, **attributes)
    quantity = SubElement(requirement, "Quantity")
    _add(quantity, "QuantityString", _decimal(amount))
    _add(quantity, "DataType", "double")


def _add(parent: Element, tag: str, text: str, **attributes: str) -> None:
    SubElement(parent, tag, attributes).text = xml_safe(text)


def _decimal(number: float) -> str:
    return f"{number:.6f}".rstrip("0").rstrip(".")
