import pytest

from batchpilot.files.common.limits import LARGEST_FILE
from batchpilot.files.documents.formats import read_document
from batchpilot.files.documents.lines import places_in

FORMS = {"a.toml": 'name = "Rührer"\n', "a.YAML": "name: Rührer\n", "a.json": '{"name": "Rührer"}\n'}


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(write, caplog, name, encoding):
    content = FORMS[name].replace("\n", "\r\n").encode(encoding)
    assert read_document(write(name, content)) == {"name": "Rührer"}
    assert not caplog.text


def test_separate_accents_padding_and_a_code_fence(write):
    assert read_document(write("a.toml", '```toml\nname = " Ru\u0308hrer "\n```\n')) == {"name": "Rührer"}


def test_a_likely_code_page_is_read_with_a_warning(write, caplog):
    assert read_document(write("a.toml", 'name = "Crème"'.encode("cp1252"))) == {"name": "Crème"}
    assert "read as cp1252: if 'Crème' looks wrong" in caplog.text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Смеситель", "cp1251"),
        ("Mieszadło", "cp1250"),
        ("混合机", "gbk"),
        ("ミキサー", "cp932"),
        ("믹서", "cp949"),
    ],
)
def test_other_code_pages_are_refused_until_declared(write, refusal, text, encoding):
    content = f'a = 1\nname = "{text}"'.encode(encoding)
    assert refusal(read_document, write("a.toml", content)).startswith("a.toml, line 2: is not UTF-8")
    assert read_document(write("a.toml", f"# encoding: {encoding}\n".encode() + content))["name"] == text


def test_two_encodings_in_one_file_are_refused(write, refusal):
    content = 'a = "Süd"\n'.encode() + 'b = "Süd"'.encode("cp1252")
    assert "line 2: is not UTF-8" in refusal(read_document, write("a.toml", content))


def test_yaml_keeps_what_was_typed(write):
    text = "no: no\non: on\n1.10: 1.10\n010: 010\na: 1:30\nb: 2026-03-02\nc: [1, 2.5, true, ~, '7']"
    assert read_document(write("a.yaml", text)) == {
        **{word: word for word in ("no", "on", "1.10", "010")},
        "a": "1:30",
        "b": "2026-03-02",
        "c": [1, 2.5, True, None, "7"],
    }


def test_yaml_merges_let_own_keys_win(write):
    assert read_document(write("a.yaml", "a: &x {p: 1, q: 2}\nb: {q: 3, <<: *x}"))["b"] == {"p": 1, "q": 3}


ALIASES = "a0: &a0 [1]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1},' * 9}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.toml", "a = 1\na = 2\n", "line 2, column 6: is not valid TOML: this key is given twice"),
        ("a.yaml", "a:\n  b: 1\n  b: 2", "line 3: a.b: is given twice, first on line 2"),
        ("a.json", '{"a": {"b": 1, "b": 2}}', "a.b: is given twice"),
        ("a.json", '{"a": 1, "a ": 2}', "a: is given twice"),
        ("a.toml", "a = 1,5\n", "write decimals with a point"),
        ("a.toml", "a = \u201cx\u201d\n", "curly quotes"),
        ("a.json", '{"a": 1,\n}', "remove the comma"),
        ("a.json", "// plant\n{}", "JSON has no comments"),
        ("a.json", "[1]", "must hold keys"),
        ("a.json", '{"a": ' + "9" * 5000 + "}", "thousands of digits"),
        ("a.yaml", "a:\n\tb: 1", "line 2: is not valid YAML: indent with spaces"),
        ("a.yaml", "a: 1\n---\na: 2", "several YAML documents"),
        ("a.yaml", "a: !!python/name:os.getcwd", "is not supported"),
        ("a.yaml", "a: &a [*a]", "no anchor &a"),
        ("a.yaml", ALIASES, "with its aliases written out"),
        ("a.yaml", "a: " + "[" * 10**5, "nest"),
        ("a.yaml", "a: " + "[" * 40 + "]" * 40, "nested deeper"),
        ("a.json", "[" * 10**5, "nested deeper"),
        ("a.json", "[" * 40 + "]" * 40, "nested deeper"),
        ("a.toml", "a = " + "[" * 10**5, "nested deeper"),
        ("a.toml", "a." * 10**5 + "a = 1", "nested deeper"),
        ("a.toml", b" " * (LARGEST_FILE + 1), "larger than the limit of 8 MB"),
        ("a.toml", bytes.fromhex("d0cf11e0a1b11ae1"), "old .xls"),
        ("a.toml", "# encoding: klingon\na = 1", "not a known encoding"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_refusals(write, refusal, name, content, message):
    assert message in refusal(read_document, write(name, content))


def test_a_missing_file(tmp_path, refusal):
    assert refusal(read_document, tmp_path / "a.toml") == "a.toml: cannot be read: No such file or directory"


def test_lines_in_toml():
    text = '''# a = [
text = """
[not.a.table]
"""
when = 2026-03-02 06:00:00.5
[t."a.b"]
x.'y' = { z = [1.5,
  2] }  # }
[[list]]
[[list]]
[list.inner]
k = 1
'''
    places = places_in(text, toml=True)
    assert ("not",) not in places
    assert places["t", "a.b", "x", "y", "z", 1] == "line 8"
    assert places["list", 1] == "line 10"
    assert places["list", 1, "inner", "k"] == "line 12"


def test_lines_in_json():
    places = places_in(
        '{"a\\"}":\n [{}, \n{"\\u00e9"\n:\n -1.5e3}], "b": "' + " " * 300 + '", "c": 1}', toml=False
    )
    assert places['a"}', 1, "é"] == "line 3"
    assert places["c",] == "line 5, column 321"
