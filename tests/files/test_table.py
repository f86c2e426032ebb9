import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchlab.errors import InputError
from benchlab.files import sheet, table
from benchlab.files.table import read_table

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)


def values(folder, content, unit="V"):
    path = folder / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return [row.number("value", unit) for row in read_table(path, "value")]


@pytest.mark.parametrize(
    "content",
    [
        "part,value\na,1.234\nb,-0.5\n",
        "part;value\r\na;1,234\r\nb;-0,5",
        "sep=;\nLot 7, 3 March; bench 2\n\n;\n PART ; Value \na; 1,234 \n;\nb;\u22120,5\n\n",
        "part\tvalue\na\t1,234\nb\t-0,5\n".encode("utf-16"),
        "part,value\na,1234000 µV\nb,-500m\n".encode("cp1252"),
        'part,value\n"a, or\nb","1,234"\nb,"-0,5"\n'.encode("utf-8-sig"),
        "part\tvalue\n1\t1.234\n2\t-0.5\n",
        "Lot 7, March\nvalue\n1,234\n-0,5\n",
        "value (mV),part,\n1234,a,\n# rechecked\nvalue (mV),part,\n-0.5 V,b,\n",
    ],
)
def test_forms_of_one_table(tmp_path, content):
    assert values(tmp_path, content) == [1.234, -0.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("part,value\n", "line 1: no rows"),
        ("part,valeu\na,1\n", "no column is headed value; did you mean that by 'valeu'"),
        ("value,Value\n1,2\n", "two columns are headed value"),
        ("part,value\n\na,\n", "line 3: value: the cell is empty"),
        ("part,value\na,1\nb,3 A\n", "line 3: value: the unit is 'A'"),
        ("part,value (A)\na,1\n", "line 2: value: the unit is 'A'"),
        ("value\n1\n#DIV/0!\n", "line 3: value: '#DIV/0!' is not a number"),
        ("part,value\na,1,5\n", "line 2: the row has more cells"),
        ('part,value\na,"1,234"\n', "line 2: value: '1,234' could mean"),
        ("part;value\na;0,5\nb;1.234\n", "line 3: value: '1.234' could mean"),
        ('value,note\n1,"open\n2,\n', "line 2: a quotation mark is not closed"),
        ("value\n" + "1," * 40_000, "line 2: the line is over"),
        (b"PK\x03\x04 cut short", "workbook cannot be read"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx or CSV"),
    ],
    ids=lambda text: repr(text[:24]),
)
def test_refusals_name_the_file_line_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        values(tmp_path, content)


def test_a_workbook_with_a_cover_page_a_title_and_numbers_as_text(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Incoming inspection"])
    page = book.create_sheet()
    for row in (["Lot"], [], [None, "Value"], [None, 1.234], [], [None, "-0,5"], [None, "x"]):
        page.append(row)
    page.append([None, "2,345"])
    book.save(tmp_path / "table.xlsx")
    first, second, third, fourth = read_table(tmp_path / "table.xlsx", "value")
    assert [row.number("value") for row in (first, second, fourth)] == [1.234, -0.5, 2.345]
    with pytest.raises(InputError, match="line 7: value: 'x' is not a number"):
        third.number("value")


def test_size_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MOST_ROWS", 3)
    assert values(tmp_path, "value\n1\n2\n") == [1, 2]
    with pytest.raises(InputError, match="too many rows"):
        values(tmp_path, "value\n1\n2\n3\n")
    monkeypatch.setattr(sheet, "WORKSHEET_ROWS", 3)
    with zipfile.ZipFile(tmp_path / "long.xlsx", "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "<row></row>" * 4)
    with pytest.raises(InputError, match="too many rows; the limit is 3"):
        read_table(tmp_path / "long.xlsx", "value")
    monkeypatch.setattr(sheet, "LARGEST", 2**20)
    monkeypatch.setattr(sheet, "LARGEST_WORKBOOK", 2**20)
    with pytest.raises(InputError, match="the limit is 1 MiB"):
        values(tmp_path, "value\n" + "1\n" * 2**20)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2**21)
    with pytest.raises(InputError, match="unpacks to over 1 MiB"):
        read_table(tmp_path / "packed.xlsx", "value")


@seeded
@given(
    st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
    st.sampled_from(["", "Prüfung, Los A\n"]),
)
def test_any_saved_form_reads_back(tmp_path_factory, numbers, marks, encoding, newline, title):
    delimiter, decimal = marks
    rows = [f"p{i}{delimiter}{repr(x).replace('.', decimal)}" for i, x in enumerate(numbers)]
    text = title + newline.join([f"Part{delimiter}VALUE", *rows])
    assert values(tmp_path_factory.mktemp("csv"), text.encode(encoding)) == numbers


@seeded
@given(st.binary(max_size=40) | st.text('value,;\t"\n\r1.\0 ', max_size=40).map(str.encode))
def test_any_bytes_give_numbers_or_a_message(tmp_path_factory, content):
    try:
        assert values(tmp_path_factory.mktemp("csv"), b"value\n" + content)
    except InputError as error:
        assert "table.csv" in str(error)
