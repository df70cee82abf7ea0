from datetime import date, datetime, time

import pytest

from batchpilot.files.common.limits import MOST_ORDERS
from batchpilot.files.orders.reader import read_orders
from batchpilot.model.orders import Order
from batchpilot.model.plant import Material
from batchpilot.model.times import format_instant, parse_instant
from tests.files.samples import HOUR, ORIGIN, patched, workbook

DUE = parse_instant("2026-03-13T13:00:00Z")  # 14:00 in the plant
EXPECTED = (
    Order(id="007", material="Crème", quantity=1234.5, due=DUE, priority=2),
    Order(id="order-Cans-1", material="Cans", quantity=2000),
)
CLEAN = "id,material,quantity,due,priority\n007,Crème,1234.5,2026-03-13 14:00,2\n,Cans,2000,,\n"
HEADING = ["id", "material", "quantity", "due", "priority"]
ROWS = [HEADING, ["007", "Crème", 1234.5, datetime(2026, 3, 13, 14), 2], [None, "Cans", 2000]]


@pytest.fixture
def read(write, plant):
    return lambda content, name="o.csv", plant=plant: read_orders(write(name, content), plant, ORIGIN)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("o.csv", CLEAN),
        ("o.csv", CLEAN.encode("cp1252")),
        ("o.csv", CLEAN.encode("mac-roman").replace(b"\n", b"\r")),
        ("o.txt", CLEAN.replace(",", "\t").encode("utf-16")),
        ("o.csv", "sep=;\n" + CLEAN.replace(",", ";")),
        ("o.csv", "Orders, week 11\n\n" + CLEAN + ",,,,\n# checked\nTotal,,3234.5,,\n"),
        ("o.csv", CLEAN.replace("Crème", '"CRE\u0300ME" ').replace(",", ", ")),
        ("o.csv", CLEAN.replace(",,\n", ",-,\n") + "id,material,quantity,due,priority\nX,Cans,0\n"),
        (
            "o.csv",
            "Prio;Due Date;Qty (kg);Product;Order No.\n2;13.03.2026 14:00;1.234,5;Crème;007\n;;2.000;Cans",
        ),
        ("o.csv", CLEAN.replace("1234.5", '"1,234.5"').replace("2000", '"2,000"')),
        ("o.csv", CLEAN.replace(",", ";").replace("1234.5", "1\xa0234,5").replace("2000", "2E+03")),
        ("o.xlsx", workbook({"Notes": [["see next"]], "Sheet2": [["Week 11"], [], *ROWS]})),
        ("o.csv", workbook({"Old": ROWS[:2], "ORDERS": ROWS})),
        (
            "o.toml",
            '[[orders]]\nid = "007"\nmaterial = "Crème"\nquantity = 1234.5\ndue = 2026-03-13T14:00:00\n'
            'priority = 2\n[[orders]]\nmaterial = "Cans"\nquantity = 2000',
        ),
        (
            "o.yaml",
            "007: {material: Crème, quantity: 1234.50, due: 2026-03-13 14:00, priority: 2}\nCans: 2000",
        ),
        (
            "o.json",
            '[{"ID": "007", "material": "Crème", "quantity": "1234.5", "due": 1773406800, "priority": 2},'
            '{"id": null, "material": "Cans", "quantity": 2000, "due": null}]',
        ),
    ],
    ids=lambda value: value if str(value).startswith("o.") else "",
)
def test_every_form_gives_the_same_orders(read, caplog, name, content):
    assert read(content, name) == EXPECTED
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("o.csv", "material,quantity,earliest\nCans,1,2026-03-13 14:00"),
        ("o.csv", "material;quantity;Earliest date (days);due\nCans;1;11,29166666667;-"),
        ("o.csv", "material,quantity,earliest\nCans,1,271"),
        ("o.xlsx", workbook({"S": [[*HEADING[1:3], "Earliest"], ["Cans", 1, datetime(2026, 3, 13, 14)]]})),
        ("o.toml", '[[orders]]\nmaterial = "Cans"\nquantity = 1\nearliest = "11 d 7 h"'),
        ("o.yaml", "Cans: {quantity: 1, earliest: 13 March 2026 2pm}"),
        ("o.json", '[{"material": "Cans", "quantity": 1, "earliest": 1773406800}]'),
    ],
)
def test_earliest_is_written_as_due_is(read, caplog, name, content):
    assert [(order.earliest, order.due) for order in read(content, name)] == [(DUE, None)]
    assert not caplog.text


def test_a_due_date_shows_how_an_earliest_one_is_meant(read):
    (order,) = read("material,quantity,earliest,due\nCans,1,04/03/2026 07:00,13/03/2026")
    assert order.earliest == ORIGIN + 48 * HOUR


def test_a_users_own_column_that_resembles_earliest_stays_ignored(read, caplog):
    assert read("material,quantity,Earliest invoice\nCans,1,2026-03-13")[0].earliest is None
    assert "ignored 'Earliest invoice'; did you mean 'earliest'?" in caplog.text


def test_what_is_drawn_down_cannot_be_ordered(read, refusal):
    message = refusal(read, "material,quantity\nCans,1\nbase,1")
    assert message.startswith("o.csv, line 3: material: Base is drawn down from the unit that makes it")


def test_the_plants_names_settle_a_code_page(read, plant):
    plant = plant.changed(materials={"Краска": Material(initial=5)}, tasks={}, units={}, deliveries=())
    (order,) = read("id,material,quantity\nЯщик,Краска,5".encode("cp1251"), plant=plant)
    assert (order.id, order.material) == ("Ящик", "Краска")


@pytest.mark.parametrize(
    ("heading", "written", "expected"),
    [
        ("due", "2026-03-13", "2026-03-12T23:00"),
        ("due", "20260313", "2026-03-12T23:00"),
        ("due", "2026-07-01 14:00", "2026-07-01T12:00"),
        ("due", "2026-10-25T02:30:00+0100", "2026-10-25T01:30"),
        ("due", "2026/3/4 14:00 UTC", "2026-03-04T14:00"),
        ("due", "4.3.26 14:00", "2026-03-04T13:00"),
        ("due", "3/13/2026 12:15 AM", "2026-03-12T23:15"),
        ("due", "13-03-2026 2pm", "2026-03-13T13:00"),
        ("due", "04/04/2026", "2026-04-03T22:00"),
        ("due", "Fri, March 13th, 2026", "2026-03-12T23:00"),
        ("due", "13-Mar-26", "2026-03-12T23:00"),
        ("due", "13. März 2026 14:00 Uhr", "2026-03-13T13:00"),
        ("due", "2026年3月13日", "2026-03-12T23:00"),
        ("due (dd/mm/yyyy)", "03/04/2026", "2026-04-02T22:00"),
        ("due (mm/dd/yyyy)", "03/04/2026", "2026-03-03T23:00"),
        ("due (UTC)", "2026-03-13 14:00", "2026-03-13T14:00"),
        ("due", "0", "2026-03-02T06:00"),
        ("due", "12,5", "2026-03-02T18:30"),
        ("due", "1 d 2 h", "2026-03-03T08:00"),
        ("due (days)", "2", "2026-03-04T06:00"),
    ],
)
def test_due_dates(read, heading, written, expected):
    (order,) = read(f"material;quantity;{heading}\nCans;1;{written}")
    assert format_instant(order.due) == f"{expected}:00.000Z"


@pytest.mark.parametrize(("other", "day"), [("13/04/2026", "2026-04-02"), ("04/13/2026", "2026-03-03")])
def test_one_clear_date_settles_the_others(read, other, day):
    first, _ = read(f"material,quantity,due\nCans,1,03/04/2026\nCans,1,{other}")
    assert format_instant(first.due).startswith(day)


def test_a_column_of_minutes_may_pass_through_the_range_of_spreadsheet_dates(read, refusal, plant):
    plant = plant.changed(time_unit="min")
    text = "material,quantity,due\nCans,1,46080\n"
    assert "lost its format" in refusal(read, text, "o.csv", plant)
    assert read(text + "Cans,1,600", plant=plant)[0].due == ORIGIN + 768 * HOUR


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A;Cans;1.234", "line 2: quantity: '1.234' can be 1.234 or 1234; write 1.2340 or 1234 to settle it"),
        ("A;Cans;1,234\nB;Cans;1,5\nC;Cans;1.5", "'1,234' can be"),
        ("A;Cans;12,34,5", "is not a number"),
        ("A;Cans;20 kg", "leave out 'kg'"),
        ("A;Cans;1e999", "must be a finite number"),
        ("A;Cans;-5", "line 2: quantity: must be above 0, not -5"),
        ("A;Cans", "line 2: quantity: is missing"),
        ("A;Cnas;1", "no material is named 'Cnas'; did you mean 'Cans'?"),
        ("A;Cans;1\nA;Cans;2", "line 3: id: 'A' is used twice"),
        ("A;Cans;1;;extra", "line 2: has more values than the heading"),
        ('A;"Cans;1\nB;Cans;2', "line 2: is not valid CSV"),
        ("A;Cans;1;03/04/2026", "can be 4 March 2026 or 3 April 2026"),
        ("A;Cans;1;26/03/04", "can be 26 March 2004 or 4 March 2026"),
        ("A;Cans;1;31.02.2026", "is not a date"),
        ("A;Cans;1;2026-03-29 02:30", "does not exist in Europe/Berlin"),
        ("A;Cans;1;2026-10-25 02:30", "write 2026-10-25T02:30:00+02:00 or 2026-10-25T02:30:00+01:00"),
        ("A;Cans;1;1.500 min", "'1.500' can be 1.5 or 1500"),
        ("A;Cans;1;14:00", "has no date"),
        ("A;Cans;1;46094", "looks like a date that has lost its format"),
        ("A;Cans;1e9", "need at least 1,250,000 operations, and the limit is 20,000"),
        pytest.param(";Cans;1\n" * (MOST_ORDERS + 1), "limit of 20,000 orders", id="too many"),
        pytest.param("A;Cans;1" + ";" * 1000, "line 2: has more than the limit of 1,000 columns", id="wide"),
        pytest.param(";Cans;x\n" * 500, "stopped after 100 errors", id="all wrong"),
    ],
)
def test_bad_rows(read, refusal, rows, message):
    assert message in refusal(read, f"id;material;quantity;due\n{rows}")


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("material,quantity,priorty", "the column 'priorty' is not known; did you mean 'priority'?"),
        ("material,quantity,due dat", "did you mean 'due'?"),
        ("material,quantity,deu", "did you mean 'due'?"),
        ("material,quantiy", "did you mean 'quantity'?"),
        ("material,quantity,Quantity", "each give the quantity"),
        ("material,weight", "has no column 'quantity'"),
        ("Cans,5", "no row names the columns"),
    ],
)
def test_bad_headings(read, refusal, heading, message):
    assert message in refusal(read, f"{heading}\nCans,5")


def test_other_columns_are_ignored_aloud_unless_marked(read, caplog):
    assert read("material,quantity,order date,# price\nCans,5,2026-01-01,9")[0].due is None
    assert "ignored 'order date';" in caplog.text


def test_a_key_beside_the_orders_is_ignored_aloud(read, caplog):
    assert read("due = 5\n[orders]\nCans = 1", "o.toml")[0].due is None
    assert "line 1: due: ignored" in caplog.text


def test_a_point_in_comma_separated_text_is_a_decimal_mark(read, caplog):
    assert read("material,quantity\nCans,1.250")[0].quantity == 1.25
    assert "read as a decimal mark" in caplog.text


def test_all_errors_come_at_once(read, refusal):
    message = refusal(read, "material,quantity,priority\nCnas,x\n\nCans,1,0")
    assert [line.split(": ")[:2] for line in message.splitlines()] == [
        ["o.csv, line 2", "material"],
        ["o.csv, line 2", "quantity"],
        ["o.csv, line 4", "priority"],
    ]


def test_an_error_in_a_document_has_its_line(read, refusal):
    text = "orders:\n- {material: Cans, quantity: 1}\n- material: Cans\n  Quantity: lots"
    assert refusal(read, text, "o.yaml") == "o.yaml, line 4: quantity: 'lots' is not a number"


def test_ids_do_not_move_when_other_materials_come_and_go(read):
    ids = [
        order.id for order in read("id,material,quantity\n,Crème,1\n,Cans,1\n,Cans,1\norder-Cans-2,Cans,1")
    ]
    assert ids == ["order-Crème-1", "order-Cans-1", "order-Cans-3", "order-Cans-2"]


def test_a_heading_alone_is_no_orders_but_an_empty_file_is_an_error(read, refusal):
    assert read("material,quantity\n") == ()
    assert refusal(read, "") == "o.csv: is empty"


class TestWorkbooks:
    FORMULA = workbook({"S": [HEADING, ["A", "Cans", "=2*3"]]})

    def test_a_formula_gives_its_saved_result(self, read):
        assert read(patched(self.FORMULA, (b"<v></v>", b"<v>6</v>")), "o.xlsx")[0].quantity == 6

    @pytest.mark.parametrize("result", [b"<v></v>", b"<v>0</v>"])
    def test_a_formula_that_was_never_calculated_is_refused(self, read, refusal, result):
        message = refusal(read, patched(self.FORMULA, (b"<v></v>", result)), "o.xlsx")
        assert "sheet 'S', cell C2: quantity: holds a formula with no saved result" in message

    def test_a_formula_may_give_empty_text(self, read):
        content = workbook({"S": [HEADING, ["A", "Cans", 1, '=""']]})
        assert read(patched(content, (b'<c r="D2">', b'<c r="D2" t="str">')), "o.xlsx")[0].due is None

    def test_a_merged_cell_holds_for_each_row(self, read):
        rows = [HEADING, ["A", "Cans", 1, datetime(2026, 3, 13, 14)], ["B", "Cans", 2]]
        content = workbook({"S": rows}, lambda book: book["S"].merge_cells("D2:D3"))
        assert [order.due for order in read(content, "o.xlsx")] == [DUE, DUE]

    def test_a_number_is_named_as_it_is_shown(self, read):
        content = workbook(
            {"S": [HEADING, [7, "Cans", 1], [1001.0, "Cans", 1]]},
            lambda book: setattr(book["S"]["A2"], "number_format", "000"),
        )
        assert [order.id for order in read(content, "o.xlsx")] == ["007", "1001"]

    def test_wrongly_stated_dimensions_hide_no_rows(self, read):
        content = patched(workbook({"S": ROWS}), (b'ref="A1:E3"', b'ref="A1:A1"'))
        assert read(content, "o.xlsx") == EXPECTED

    @pytest.mark.parametrize(
        ("content", "message"),
        [
            (workbook({"S": [HEADING, ["A", "Cans", 1, "#N/A"]]}), "the spreadsheet error #N/A"),
            (workbook({"S": [HEADING, [date(2026, 3, 1), "Cans", 1]]}), "format its cell as text"),
            (workbook({"S": [HEADING, ["A", "Cans", 1, time(14)]]}), "has no date"),
            (workbook({"May": ROWS, "June": ROWS}), "name the right one 'Orders'"),
            (workbook({"S": ROWS})[:900], "is not a readable .xlsx workbook"),
            (patched(workbook({"S": ROWS}), (b"<sheetData>", b" " * 33_000_000)), "unzips to more than"),
            (patched(workbook({"S": ROWS}), (b'<row r="3"', b'<row r="999999999"')), "2,000,000 cells"),
        ],
        ids=lambda value: value if isinstance(value, str) else "",
    )
    def test_refusals(self, read, refusal, content, message):
        assert message in refusal(read, content, "o.xlsx")
