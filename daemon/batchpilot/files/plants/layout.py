"""Which table of the plant file each sheet of a workbook holds."""

from dataclasses import dataclass

from batchpilot.files.tables.rows import Columns
from batchpilot.model.equipment import PeriodicCleaning, Running
from batchpilot.model.plant import Delivery, Material, Mode

NEXT = "+"
VESSELS = "*"

_CLEANING = ("default_changeover", "min_changeover", "cleaning_attended")
_FLOWS = ("load_time", "unload_time", "size_step")
_YIELDS = ("expected_yield", "max_expected_yield")
_LENIENT_COLUMNS = frozenset(
    (*_FLOWS, *_CLEANING[1:], "drawn_down", "same_unit", "max_early", "pausable", "last_task", "tank")
) | {"tolerance", *_YIELDS}


@dataclass(frozen=True)
class Sheet:
    """Each row is one entry under `path`.

    There "<unit>" is the row's unit, NEXT adds to a list, and VESSELS is "tanks" if the row's unit is a
    shared tank and else "units".
    """

    title: str
    path: tuple[str, ...]
    fields: tuple[str, ...] = ()  # the entry is a table with these keys
    value: tuple[str, ...] = ()  # or it is one value, or a range from two
    ranges: tuple[tuple[str, str], ...] = ()  # a key among `fields`, and the column of its high end
    required: tuple[str, ...] = ()
    plant_wide: bool = False  # a row with no unit is about the whole plant
    may_be_empty: bool = False  # a row with no value says that the list is empty
    lenient: bool = False  # a workbook that was once read may have a sheet of its own under such a name

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(step[1:-1] for step in self.path if step.startswith("<"))

    @property
    def headings(self) -> tuple[str, ...]:
        return self.keys + self.fields + tuple(high for _, high in self.ranges) + self.value

    @property
    def columns(self) -> Columns:
        required = (*(() if self.plant_wide else self.keys), *self.required, *self.value[:1])
        synonyms: dict[str, tuple[str, ...]] = {}
        if len(self.keys) == 1 and not self.plant_wide:
            synonyms[self.keys[0]] = ("name",)
        if self.path[0] == VESSELS:
            synonyms["unit"] = (*synonyms.get("unit", ()), "tank", "vessel", "unit or tank")
        optional = tuple(name for name in self.headings if name not in required)
        return Columns(required, optional, synonyms, frozenset() if self.lenient else _LENIENT_COLUMNS)


# A sheet of entries comes before the sheets that add to them.
SHEETS = (
    Sheet("Plant", ("<setting>",), value=("value",)),
    Sheet("Materials", ("materials", "<material>"), tuple(Material.model_fields)),
    Sheet("Units", ("units", "<unit>"), (*_CLEANING, "last_task")),
    Sheet(
        "Tasks",
        ("tasks", "<task>"),
        ("family", "attended", "pausable", *_FLOWS, _YIELDS[0]),
        ranges=(_YIELDS,),
    ),
    Sheet("Inputs", ("tasks", "<task>", "inputs", "<material>"), value=("share", "max_share")),
    Sheet("Outputs", ("tasks", "<task>", "outputs", "<material>"), value=("share", "max_share")),
    Sheet(
        "Task units",
        ("tasks", "<task>", "units", "<unit>"),
        tuple(Mode.model_fields),
        required=("max_batch",),
    ),
    Sheet(
        "Tanks", ("tanks", "<tank>"), ("capacity", "top_up", *_CLEANING), required=("capacity",), lenient=True
    ),
    Sheet("Tank materials", ("tanks", "<tank>", "materials", NEXT), value=("material",), lenient=True),
    Sheet("Tank contents", ("tanks", "<tank>", "initial", "<material>"), value=("quantity",), lenient=True),
    Sheet("Pipes", (VESSELS, "<unit>", "feeds", NEXT), value=("feeds",), may_be_empty=True, lenient=True),
    Sheet("Changeovers", (VESSELS, "<unit>", "changeovers", "<from>", "<to>"), value=("duration",)),
    Sheet(
        "Periodic cleaning",
        (VESSELS, "<unit>", "clean_every"),
        tuple(PeriodicCleaning.model_fields),
        required=("duration",),
        lenient=True,
    ),
    Sheet("Shifts", (VESSELS, "<unit>", "shifts", NEXT), value=("shift",)),
    Sheet("Closed days", (VESSELS, "<unit>", "closed", NEXT), value=("date",), plant_wide=True, lenient=True),
    Sheet(
        "Maintenance", (VESSELS, "<unit>", "maintenance", NEXT), ("start", "end"), required=("start", "end")
    ),
    Sheet("Resources", ("resources", "<resource>"), ("capacity",), required=("capacity",)),
    Sheet(
        "Resource shifts", ("resources", "<resource>", "shifts", "<shift>"), value=("capacity",), lenient=True
    ),
    Sheet("Task resources", ("tasks", "<task>", "resources", "<resource>"), value=("amount",)),
    Sheet("Cleaning resources", (VESSELS, "<unit>", "cleaning_resources", "<resource>"), value=("amount",)),
    Sheet(
        "Running",
        ("units", "<unit>", "running"),
        tuple(Running.model_fields),
        required=tuple(Running.model_fields),
        lenient=True,
    ),
    Sheet(
        "Deliveries",
        ("deliveries", NEXT),
        tuple(Delivery.model_fields),
        required=("material", "quantity", "time"),
    ),
    Sheet("Costs", ("costs", "<cost>"), value=("price",), lenient=True),
)
