"""Workbooks, zip archives and the code page that Excel saves in."""

import zipfile
from datetime import datetime

import openpyxl
import pytest

import epichoice
from epispec.errors import InputError
from epispec.readers.contact_matrices.matrix import read_survey
from epispec.readers.networks.network import read_network
from epispec.readers.tables.archives import Sheet
from epispec.readers.tables.table import read_table


def workbook(path, **sheets):
    book = openpyxl.Workbook()  # its first sheet stays empty
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def archive(path, files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as packed:
        for name, content in files.items():
            packed.writestr(name, content)
    return path


def test_the_only_filled_sheet_is_read_with_its_row_numbers(tmp_path):
    rows = [[], ["date", "name", "n"], [datetime(2021, 3, 1), "a, b", 1.234], [None, "007", 2.0]]
    table = read_table(workbook(tmp_path / "b.xlsx", Data=rows)).with_header()
    assert table.cells.to_numpy().tolist() == [["2021-03-01", "a, b", "1.234"], ["", "007", "2"]]
    assert list(table.cells.index) == [3, 4]
    assert table.notes == ("Read the sheet 'Data' of b.xlsx.",)


def test_a_matrix_and_its_population_in_one_workbook(tmp_path):
    book = workbook(tmp_path / "b.xlsx", Italy=[[6, 3], [1, 4]], Ages=[["a", 1], ["b", 3]])
    with pytest.raises(InputError, match='2 sheets .Italy, Ages.*in sheet = "Italy"'):
        read_survey(book, book)
    with pytest.raises(InputError, match="in population_sheet = "):
        read_survey(book, book, sheet="Italy")
    with pytest.raises(InputError, match="Did you mean 'Italy'"):
        read_survey(book, book, sheet="Itlay")
    survey = read_survey(book, book, sheet="italy", population_sheet="Ages")
    assert (survey.contacts.tolist(), survey.shares.tolist()) == ([[6, 3], [1, 4]], [0.25, 0.75])


def test_a_network_and_its_people_in_one_workbook(tmp_path):
    people = [["id", "type"], [1, "x"], [2, "y"], [3, "y"]]
    book = workbook(tmp_path / "b.xlsx", Edges=[["from", "to"], [1, 2]], People=people)
    graph = read_network(book, nodes=book, sheet="Edges", nodes_sheet="People")
    assert (graph.degrees.tolist(), graph.attributes["type"]) == ([1, 1, 0], ("x", "y", "y"))


def test_cases_and_populations_in_one_workbook(tmp_path):
    days = [[datetime(2021, 3, day), "Land", 2**day] for day in range(1, 29)]
    people = [["region", "population"], ["Land", 1e15]]
    book = workbook(tmp_path / "b.xlsx", Cases=[["date", "region", "new_cases"], *days], N=people)
    with pytest.raises(InputError, match='sheet="Cases"'):
        epichoice.fit(book)
    found = epichoice.fit(book, sheet="Cases", population=book, population_sheet="N").summary
    assert (found["elasticity"], found["population"]) == pytest.approx((1, 1e15), rel=1e-5)


def test_a_sheet_needs_a_workbook(tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n")
    with pytest.raises(InputError, match="has no sheets"):
        read_table(tmp_path / "t.csv", sheet=Sheet("Data"))


def test_a_workbook_is_held_to_the_limit_and_has_no_entities(tmp_path):
    book = workbook(tmp_path / "b.xlsx", Data=[["a"]])
    with zipfile.ZipFile(book) as packed:
        files = {name: packed.read(name) for name in packed.namelist()}
    with pytest.raises(InputError, match="once decompressed"):
        read_table(book, limit=book.stat().st_size)
    sheet = "xl/worksheets/sheet2.xml"
    files[sheet] = b'<!DOCTYPE x [<!ENTITY x "y">]>' + files[sheet]
    with pytest.raises(InputError, match="entities"):
        read_table(archive(tmp_path / "e.xlsx", files))
    with pytest.raises(InputError, match="not a valid workbook"):
        read_table(archive(tmp_path / "e.xlsx", {"xl/workbook.xml": "?"}))
    sparse = workbook(tmp_path / "s.xlsx", Data=[{1000: 1}, *[[1]] * 200])
    with pytest.raises(InputError, match="sheet larger than the limit"):
        read_table(sparse, limit=100_000)


def test_one_file_in_a_zip_archive(tmp_path):
    files = {"data/": "", "data/e.csv": "a,b\nb,c\n", "__MACOSX/data/._e.csv": "?"}
    graph = read_network(archive(tmp_path / "e.zip", files))
    assert graph.degrees.tolist() == [1, 2, 1]
    assert "Read data/e.csv from the archive e.zip." in graph.notes


@pytest.mark.parametrize(
    ("files", "method", "message"),
    [
        ({"a.csv": "1", "b.csv": "2"}, zipfile.ZIP_DEFLATED, "2 files .a.csv, b.csv"),
        ({"a.csv": "1" * 5000}, zipfile.ZIP_DEFLATED, "once decompressed"),
        ({"a.csv": "1"}, zipfile.ZIP_BZIP2, "Unpack it"),
        ({"mimetype": "?", "content.xml": "?"}, zipfile.ZIP_STORED, "Save it as .xlsx"),
    ],
)
def test_other_archives_are_refused(tmp_path, files, method, message):
    with pytest.raises(InputError, match=message):
        read_table(archive(tmp_path / "a.zip", files, method), limit=1000)


def test_windows_1252_is_read_with_a_note_and_other_alphabets_need_naming(tmp_path):
    path = tmp_path / "t.csv"
    path.write_bytes("Zoë,Größe\n".encode("cp1252"))
    table = read_table(path)
    assert list(table.first_row.values()) == ["Zoë", "Größe"]
    assert "Windows-1252" in table.notes[0] and "'Zoë'" in table.notes[0]
    path.write_bytes("Москва,1\n".encode("cp1251"))
    with pytest.raises(InputError, match='encoding = "cp1251"'):
        read_table(path)
    assert read_table(path, encoding="cp1251").first_row[1] == "Москва"
