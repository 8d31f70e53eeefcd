import gzip

import pytest

from epispec.errors import InputError
from epispec.readers.policies import read_schedule
from epispec.readers.tables.numbers import parse_numbers
from epispec.readers.tables.table import read_table
from epispec.readers.tables.text import read_text
from epispec.sections.disease import LEVERS


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "input.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_unicode_is_recognised(save, encoding, mark, newline):
    data = f"{mark}Zoë,李{newline}a,b{newline}".encode(encoding)
    assert read_text(save(data)) == read_text(save(gzip.compress(data))) == "Zoë,李\na,b\n"


def test_plain_text_needs_its_code_page_named(save):
    path = save("a,b\r\nZoë,c".encode("cp1252"))
    with pytest.raises(InputError, match="line 2.*encoding = "):
        read_text(path)
    assert read_text(path, encoding="cp1252") == "a,b\nZoë,c"
    assert read_text(save("Zoë"), encoding="cp1252") == "Zoë"
    with pytest.raises(InputError, match="not a known encoding"):
        read_text(path, encoding="zip")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"x" * 1001, "limit"),
        (gzip.compress(b"x" * 100_000, mtime=0), "once decompressed"),
        (gzip.compress(b"a b\n" * 50, mtime=0)[:-9], "incomplete"),
        (b"PK\x03\x04....", "spreadsheet"),
        (bytes(range(256)), "binary"),
    ],
)
def test_files_that_are_not_usable_text(save, data, message):
    with pytest.raises(InputError, match=message):
        read_text(save(data), limit=1000)


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("name,value\nNA,1.5\n007,2\n", [2, 3]),
        ("name;value\nNA;1,5\n007;2", [2, 3]),
        ("sep=;\nname;value\nNA;1,5\n007;2", [3, 4]),
        ("name\tvalue\t\nNA\t1,5\t\n007\t2\t\n", [2, 3]),
        ("  name   value\n \n NA \t1,5 # first\n007 2\n", [3, 4]),
        ('Survey of 2020,\n\n"name" , "value"\n,\nNA , "1,5"\n# gone, "x\n007,2\n\n', [5, 7]),
        ("My survey results\nname value\nNA 1.5\n007 2\n", [3, 4]),
        ("Survey\nname,value\nNA,1.5\nname,value\n007,2\n", [3, 5]),
    ],
)
def test_tables_however_saved(save, text, lines):
    table = read_table(save(text)).with_header()
    assert list(table.cells[table.find("NAME")]) == ["NA", "007"]
    assert table.numbers(table.find("value")).tolist() == [1.5, 2]
    assert list(table.cells.index) == lines


def test_lines_are_counted_past_a_cell_with_a_line_break(save):
    table = read_table(save('a,b\n"x\ny",1\nz,oops\n')).with_header()
    with pytest.raises(InputError, match="input.csv, line 4, column 'b': 'oops' is not a number"):
        table.numbers(2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# only this\n\n", "no data"),
        ('a,b\nc,"d\ne,f\n', "line 2: a quotation mark"),
        ("a,b\n" * 300 + "a,b,c,d\n", "line 301: 4 fields"),
        ("a," * 30_000, "limits"),
    ],
    ids=["empty", "quote", "ragged", "wide"],
)
def test_broken_tables(save, text, message):
    with pytest.raises(InputError, match=message):
        read_table(save(text))


@pytest.mark.parametrize(
    ("texts", "options", "values"),
    [
        (["1,234", "0,5"], {}, [1.234, 0.5]),
        (["1,234", "1,234,567.5"], {}, [1234, 1234567.5]),
        (["1.234", "1.234,5"], {}, [1234, 1234.5]),
        (["1.234", "1e-3", "\u22122", "1\u202f000"], {}, [1.234, 0.001, -2, 1000]),
        (["1,234"], {"decimal_comma": True}, [1.234]),
        (["1,234"], {"counts": True}, [1234]),
        (["12,5 %", "1/2", ""], {"ratios": True, "blank": 9}, [0.125, 0.5, 9]),
    ],
)
def test_numbers(texts, options, values):
    assert parse_numbers(texts, str, **options).tolist() == values


@pytest.mark.parametrize(
    "texts", [["1,234"], ["1,5", "2.5"], [""], ["nan"], ["1e999"], ["1_0"], ["1/2"], ["1.2.3"]]
)
def test_doubtful_numbers_are_refused(texts):
    with pytest.raises(InputError):
        parse_numbers(texts, str)


def test_a_day_schedule_runs_until_the_next_day_for_the_same_types(save):
    text = "Day;Cost factor;exposure_cap;types\n10;0,9;;\n20;;50%;a|b\n40;1/2;;\n30;;;b | a\n"
    assert read_schedule(save(text), LEVERS) == [
        {"start": 10, "end": 40, "cost_factor": 0.9},
        {"start": 20, "end": 30, "exposure_cap": 0.5, "types": ["a", "b"]},
        {"start": 40, "cost_factor": 0.5},
    ]


def test_a_schedule_of_spans(save):
    assert read_schedule(
        save(",start,end,transmission_factor\n0,30,32.5,0\n1,50,,0.8\n"), LEVERS
    ) == [
        {"start": 30, "end": 32.5, "transmission_factor": 0},
        {"start": 50, "transmission_factor": 0.8},
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,cost_facter\n1,1", "Did you mean 'cost_factor'"),
        ("day,end,cost_factor\n1,2,1", "either a day column"),
        ("start,end\n1,2", "at least one"),
        ("day,cost_factor\n1,1\n1,2", "line 3: day 1 is also on line 2"),
        ("start,end,cost_factor\n5,5,1", "line 2: end"),
        ("day,cost_factor\nsoon,1", "line 2.*not a number"),
        ("day,cost_factor\n1,-1", "line 2.*negative"),
        ("day,cost_factor\n1,0,5", "line 2.*no heading"),
    ],
)
def test_bad_schedules(save, text, message):
    with pytest.raises(InputError, match=message):
        read_schedule(save(text), LEVERS)
