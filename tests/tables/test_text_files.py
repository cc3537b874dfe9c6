import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hicks.tables.files import delimited
from schemas.errors import InputError
from tests.tables.dialects import Text

CLEAN = {"id": [1, 2, 3], "site": ["a", "b", "c"], "cost": [1.5, 2.0, 3.25]}


def columns(reading):
    return reading.frame.to_dict(as_series=False)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("id,site,cost\n1,a,1.5\n2,b,2\n3,c,3.25", "commas"),
        ("id|site|cost\n1|a|1.5\n2|b|2\n3|c|3.25\n\x1a", "bars"),
        ("id   site\tcost\n 1 a  1.5\n 2 b  2\n 3 c  3.25\n", "spaces"),
        ("id site cost\n1 a 1,5\n2 b 2,0\n3 c 3,25\n", "spaces"),
        ("sep=;\nid;site;cost\n1;a;1,5\n2;b;2\n3;c;3,25\n", "decimal commas in `cost`"),
        ("Trips, 2024\nBy:,Ann,Lee\n\nid,site,cost\n1,a,1.5\n2,b,2\n3,c,3.25\n", "from row 4"),
        ("# id, site, note\nid,site,cost\n1,a,1.5\n2,b,2\n3,c,3.25\n", "from row 2"),
        ("id,site,cost\nWho?,Where?,How much?\n1,a,1.5\n2,b,2\n3,c,3.25\n", "1 row of labels"),
        ("id,site,cost\n1,a,1.5\n2,b,2\n3,c,3.25\nTotal,,6.75\n", "1 row of notes or totals"),
        ("id,site,cost\n\n1,a,1.5\n , ,\n2,b,2\n3,c,3.25\n", "2 empty rows"),
        ("id,site,cost\n1,a,1.5,\n2,b,2,\n3,c,3.25,\n", "commas"),
        ("id,site,cost,\n1,a,1.5\n2,b,2\n3,c,3.25\n", "commas"),
        (",id,site,cost\n0,1,a,1.5\n1,2,b,2\n2,3,c,3.25\n", "only numbers the rows"),
        ('"id","site","cost"\n"1",1,"a",1.5\n"2",2,"b",2\n"3",3,"c",3.25\n', "only numbers the rows"),
        ('id, "site" , cost\n1, "a" , 1.5\n2, "b", 2\n3, "c", 3.25\n', "commas"),
    ],
)
def test_an_untidy_file_reads_as_the_clean_one_with_a_note(read, text, note):
    reading = read(text)
    assert columns(reading) == CLEAN
    assert note in " ".join(reading.notes)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("utf-16-le", ["Müritz", "Léman"]),
        ("utf-32", ["Müritz", "Léman"]),
        ("cp1252", ["Müritz", "Île d\u2019Yeu"]),
        ("cp1250", ["Białystok", "Łódź", "Świnoujście", "Gdańsk", "Częstochowa", "Wrocław"]),
        ("cp1251", ["Байкал", "Ладожское озеро", "Онежское озеро", "Чудское озеро"]),
    ],
)
def test_encodings_are_recognised(read, encoding, words):
    text = "id,site\n" + "".join(f"{i},{word}\n" for i, word in enumerate(words))
    reading = read(text.encode(encoding))
    assert columns(reading)["site"] == words
    assert encoding in reading.notes[0].lower()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "12,000"], [1234.5, 12000]),
        (["1.234,5", "12.000"], [1234.5, 12000]),
        (["1,234,567", "1,234"], [1234567, 1234]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["1 234,5", "1'000"], [1234.5, 1000]),
        (["12,34,567", "5"], [1234567, 5]),
        (["$1.50", "-$2", "$-3", "($4.00)", "$ (5)", "\u22126"], [1.5, -2, -3, -4, -5, -6]),
        (["1,50 €", "2 €", "3,5-"], [1.5, 2, -3.5]),
        (["12.3%", "5 %", "0"], [0.123, 0.05, 0]),
        (["1.5e3", "1E-2", "Inf"], [1500, 0.01, float("inf")]),
        (["1", "NA", ".", "#N/A", " ", ".a", "NaN"], [1, *[None] * 6]),
        (["TRUE", "false", "NA"], [True, False, None]),
        (["007", "7", '="08"'], ["007", "7", "08"]),
        (["1234567890123456789", "1234567890123456788"], [1234567890123456789, 1234567890123456788]),
        (["9999999999999999999", "9999999999999999998"], ["9999999999999999999", "9999999999999999998"]),
        (["1,5", "2,5", "ask"], ["1.5", "2.5", "ask"]),
        (["$1", "$2", "€3"], ["1", "2", "€3"]),
        (["None", "2020-01-02", '5" pipe'], ["None", "2020-01-02", '5" pipe']),
    ],
)
def test_values_are_read_as_they_were_typed(read, cells, expected):
    assert columns(read("id\tx\n" + "".join(f"1\t{cell}\n" for cell in cells)))["x"] == expected


@pytest.mark.parametrize(
    "text", ['id,x\n1,"1,234"\n2,950\n', "id;x\n1;1,234\n2;950\n", "id;x\n1;1.234\n2;950\n"]
)
def test_a_number_that_could_be_read_two_ways_needs_the_option(read, text):
    with pytest.raises(InputError, match=r"`x` has values such as 1[.,]234.*`decimal`"):
        read(text)
    assert {columns(read(text, decimal=mark))["x"][0] for mark in ".,"} == {1234, 1.234}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('y,x\n0.5,"1,234"\n', 1234),
        ("y;x\n0,5;1,234\n", 1.234),
        ("y;x\n0,5;1.234\n", 1234),
        ("y\tx\n1\t1.234\n", 1.234),
    ],
)
def test_other_columns_settle_a_doubtful_number_and_the_notes_say_so(read, text, expected):
    reading = read(text)
    assert columns(reading)["x"] == [expected]
    assert "set `decimal`" in reading.notes[-1]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("a:b\n1:2\n", {"delimiter": ":"}, {"a": [1], "b": [2]}),
        ("1,2\n3,4\n", {"header": 0}, {"column_1": [1, 3], "column_2": [2, 4]}),
        ("x,y\na,b\n9,9\n1,2\n8,8\n", {"header": 2, "skip": 1, "footer": 1}, {"a": [1], "b": [2]}),
        ("a,b\nx,1\nTotal,2\n", {"footer": 0}, {"a": ["x", "Total"], "b": [1, 2]}),
        ("a,b\nNA,-99\nDE,1.5\n", {"missing": ["-99"]}, {"a": ["NA", "DE"], "b": [None, 1.5]}),
        ("a,b\n1.1,1\n1.10,2\n", {"text": ["A"]}, {"a": ["1.1", "1.10"], "b": [1, 2]}),
        ("a,b\n15%,1\n20,2\n", {"percent": "points"}, {"a": [15, 20], "b": [1, 2]}),
        ("a,b,c\n1,2,3\n4,5\n", {"short_rows": "pad"}, {"a": [1, 4], "b": [2, 5], "c": [3, None]}),
        (b"a,b\n\xe8,1\n", {"encoding": "cp1250"}, {"a": ["č"], "b": [1]}),
    ],
)
def test_each_option_overrides_its_guess(read, text, options, expected):
    assert columns(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("a,b,c\n1,2,3\n1,2,3\n4,5\n1,2,3\n", "Line 4 has 2 cells.*`short_rows`"),
        ("a,b\n1,2\n1,2\n1,2,5\n", "Line 4 has 3 cells"),
        ("id,price\n1,2,5\n2,3,5\n", "Line 2 has 3 cells"),
        ('a,b\n1,x\n2,"open\n3,y\n', "opens in line 3"),
        ("a,b\n15%,1\n20,2\n", "`percent`"),
        ("a,b\n1,Süd\n".encode() + "2,Süd\n".encode("cp1252"), "UTF-8 except.*line 3"),
        ("a;b\n1;1,5\n2;2,5\n3;2.5\n4;1.234\n", "`decimal`"),
        ("%PDF-1.7", "is a PDF"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_place_and_the_cure(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_stray_word_in_the_first_row_does_not_make_it_the_header(read):
    reading = read("id,x,\n1,ask,note\n2,5,\n3,6,\n4,7,late\n")
    assert columns(reading)["x"] == ["ask", "5", "6", "7"]
    assert "has ask in 1 row (1)" in " ".join(reading.notes)


def test_no_column_keeps_a_repeated_or_wildcard_name(read):
    assert read("x,x,*,^x$\n1,2,a,b\n").frame.columns == ["x (column 1)", "x (column 2)", "_*", "_^x$"]


@pytest.mark.parametrize(
    ("last", "expected"),
    [
        ("007", ["7", "007"]),
        ("7.5", [7, 7.5]),
        ("NA", [7, None]),
        ("ask", ["7", "ask"]),
        ("9" * 20, ["7", "9" * 20]),
        ("70000", [7, 70000]),
        ('"two\nlines"', ["7", "two\nlines"]),
    ],
)
def test_a_surprise_in_the_last_block_is_read_as_it_would_be_in_the_first(read, monkeypatch, last, expected):
    monkeypatch.setattr(delimited, "FIRST_BLOCK_BYTES", 50)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 200)
    assert columns(read("id,x\n" + "1,7\n" * 249 + f"1,{last}\n"))["x"] == expected[:1] * 249 + expected[1:]


CELLS = {
    "whole": st.integers(-(10**18), 10**18),
    "money": st.integers(-(10**9), 10**9).map(lambda cents: cents / 100),
    "text": st.from_regex(r'[b-eé]([a-z,;"\n ]{0,6}[xü])?', fullmatch=True),
    "flag": st.booleans(),
}


@st.composite
def tables(draw):
    height = draw(st.integers(2, 12))
    kinds = draw(st.lists(st.sampled_from(list(CELLS)), min_size=2, max_size=5))
    table = {"id": list(range(5, 5 + height))}
    for i, kind in enumerate(kinds):
        rest = st.lists(CELLS[kind] | st.none(), min_size=height - 1, max_size=height - 1)
        table[f"{kind}_{i}"] = [draw(CELLS[kind]), *draw(rest)]
    return pl.DataFrame(table)


@st.composite
def dialects(draw):
    delimiter = draw(st.sampled_from(",;\t| "))
    marks = draw(st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0")]))
    flags = ["quote_text", "title", "empty_rows", "row_names", "footer"]
    flags += ["sep_line", "empty_column"] * (delimiter != " ")
    return Text(
        delimiter,
        *marks,
        currency=draw(st.sampled_from(["{}", "${}", "{} €"])),
        encoding=draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])),
        newline=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        missing=draw(st.sampled_from(["NA", ".", "#N/A", ""][: 4 - (delimiter == " ")])),
        padding=draw(st.sampled_from(["", " "])),
        archive=draw(st.sampled_from([None, "gzip", "zip"])),
        **{flag: draw(st.booleans()) for flag in flags},
    )


@settings(
    derandomize=True, deadline=None, database=None, max_examples=200, suppress_health_check=list(HealthCheck)
)
@given(tables(), dialects())
def test_a_random_table_in_a_random_dialect_reads_back(read, table, dialect):
    assert columns(read(lambda path: dialect(table, path))) == table.to_dict(as_series=False)
