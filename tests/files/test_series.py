import pytest

from benchlab.errors import InputError
from benchlab.files.series import read_series

VALUES = [4.994, 5.02, 5.008, 4.99]


def series(folder, text, *options, required=()):
    (folder / "table.csv").write_text(text, encoding="utf-8")
    return read_series(folder / "table.csv", *required, optional=["subgroup"], options=options)


def table(header, row, footer=""):
    return header + "".join(f"\n{row.format(v, n)}" for n, v in enumerate(VALUES, 1)) + footer


@pytest.mark.parametrize(
    ("text", "options", "unit"),
    [
        (table("serial,value", "SN{1},{0}", "\nMean,5.003\nStd. Dev.,0.0137\nMax,5.02"), (), ""),
        (table("value,label", "{0},", "\n5.003,Average:"), (), ""),
        (table("value,mode", "{0},Average"), (), ""),
        (table("no,by,value", "{1},Max,{0}").replace("Max", "Ann", 3), (), ""),
        (table("value  subgroup", "{0}  {1}"), (), ""),
        (table("Lot 7\nserial value (V)", "SN{1} {0}"), (), "V"),
        (table("serial,value\n,mV", "SN{1},{0}"), (), "mV"),
        (table("unit,value", "U{1},{0}"), (), ""),
        (table("value,unit", "{0},V rms"), (), "V rms"),
        (table("Measurement,Result (mm)", "{1},{0}"), (), "mm"),
        (table("Start date:,2026-03-02\nReading #,Reading", "{1},{0}"), (), ""),
        (
            table(
                "Style,Standard\nCount,4\nIndex,Reading,Unit,Range Digits,Value,Unit,Time",
                "{1},{0},Volt DC,10,0.001,Amp DC,10:00:0{1}",
            ),
            (),
            "V",
        ),
        (table("Count,4\nserial,Diameter (mm)", "SN{1},{0}"), ["value=diameter"], "mm"),
        (table("Lot 7\nserial,diameter", "SN{1},{0}"), ["value=2"], ""),
        (table("value,value", "0,{0}"), ["value_mV=2"], "mV"),
        (table("", "{1},{0},7"), ["value=2"], ""),
        (table("", "{0}"), ["value=1"], ""),
    ],
    ids=range(17),
)
def test_forms_of_one_series(tmp_path, text, options, unit):
    found = series(tmp_path, text, *options)
    assert (found.values, found.unit) == (VALUES, unit)


def test_the_notes_name_the_columns_and_rows_that_were_passed_over(tmp_path):
    found = series(tmp_path, table("sample,value (V)", "{1},{0}", "\nMean,5.003"))
    assert found.notes == [
        "Columns read: 2 'value (V)' as value in V.",
        "Columns passed over: 1 'sample'.",
        "Rows passed over as summaries: line 6 'Mean'.",
    ]
    grouped = series(tmp_path, table("sample,value", "{1},{0}"), "subgroup=sample")
    assert grouped.names("subgroup") == ["1", "2", "3", "4"]


def test_an_operator_called_max_is_no_summary(tmp_path):
    rows = "".join(f"{name},{part},1.5\n" for name in ("Max", "CP", "Ann") for part in "AB")
    found = series(
        tmp_path, f"Appraiser,Part No,Measurement\n{rows}", required=["part", "operator"]
    )
    assert found.names("operator") == ["Max", "Max", "CP", "CP", "Ann", "Ann"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (table("serial,diameter", "SN{1},{0}"), (), "value=NUMBER.* 1 'serial', 2 'diameter'"),
        (table("measurement,diameter", "{1},{0}"), (), "no column is headed value"),
        (table("reading,result", "{0},{0}"), (), "two columns are headed reading and result"),
        (table("serial,value", "SN{1},{0}", "\n,5.003"), (), "line 6: .* no label.* the mean"),
        ("serial,diameter\nSN1,n/a\nSN2,5.0\nSN3,5.1\n", ["value=2"], "line 2: value: 'n/a'"),
        ("diameter\n4.9\nn/a\n5.0\n5.1\n5.2\n", ["value=1"], "line 3: value: 'n/a'"),
        ("value;seconds\n4,994;.1000\n5,020;.2000\n", (), "line 2: value: '4,994' could mean"),
    ],
    ids=range(7),
)
def test_what_is_in_doubt_is_asked(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        series(tmp_path, text, *options)
