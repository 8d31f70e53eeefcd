import numpy as np
import pytest
from support import ROOT

from epispec.errors import InputError
from epispec.readers.surveys.matrix import read_contacts

DATA = ROOT.parent / "shared" / "data"
BARE = "6,3\n1,4\n"  # reciprocal for shares 1:3, with eigenvalues 7 and 3
AGES = ",0-9,10+\n0-9,6,3\n10+,1,4\n"


@pytest.fixture
def read(tmp_path):
    def read(matrix, population):
        (tmp_path / "m.csv").write_text(matrix, encoding="utf-8")
        (tmp_path / "p.csv").write_text(population, encoding="utf-8")
        return read_contacts(tmp_path / "m.csv", tmp_path / "p.csv")

    return read


@pytest.mark.parametrize(
    ("matrix", "population", "names"),
    [
        (BARE, "100\n300\n", "0 1"),
        (BARE, "0.000,100.000\n1.000,300.000\n", "0 1"),
        (BARE, "group,share\nyoung,25%\nold,75%\n", "young old"),
        ("young,old\n" + BARE, "Old;3.000\nYoung;1.000\nTotal;4.000\n", "young old"),
        ("young,6,3\nold,1,4\n", 'people,group\n"1,500",young\n"4,500",old\n', "young old"),
        ("age;old;young\nyoung;3,0;6,0\nold;4,0;1,0\n", "1\n3\n", "young old"),
        ('"young" "old"\n"young" 6 3\n"old" 1 4\n', "1\n3\n", "young old"),
        (",0,1\n0,6,3\n1,1,4\n", "young,1\nold,3\n", "young old"),
        ("Contacts per day,,\n\n" + AGES, "0,1\n1,3\n", "0-9 10+"),
        (AGES, "age,n\n0–4,40\n5 to 9,60\n10-64,250\n65 and over,50\n", "0-9 10+"),
        (AGES, "".join(f"{age},5\n" for age in range(40)), "0-9 10+"),
        (AGES, "0-4,5-9,10+\n1,1,6\n", "0-9 10+"),
        (AGES, "year,age,population\n2020,0-9,1\n2020,10+,3\n", "0-9 10+"),
        ('"[0,10)","[10,20)"\n' + BARE, "0,1\n5,1\n10,3\n15,3\n20,99\n", "[0,10) [10,20)"),
    ],
)
def test_every_layout_gives_the_same_mixing(read, matrix, population, names):
    contacts = read(matrix, population)
    assert contacts.names == tuple(names.split())
    assert contacts.shares == pytest.approx([0.25, 0.75])
    assert contacts.leading_eigenvalue == pytest.approx(7)
    assert contacts.mixing == pytest.approx(np.array([[24, 4], [4, 16 / 3]]) / 7)


def test_a_matrix_that_is_not_reciprocal_is_made_so(read):
    contacts = read("6,1\n3,4\n", "1\n3\n")
    mean = np.array([[24, 20 / 3], [20 / 3, 16 / 3]])
    assert contacts.mixing == pytest.approx(mean / np.linalg.eigvals(mean * [0.25, 0.75]).max())
    assert any("transposed" in note for note in contacts.notes)


@pytest.mark.parametrize(
    ("matrix", "population", "message"),
    [
        ("1.5,2,3\n4,5,6\n", "1\n3\n", "square"),
        ("6,x\n1,4\n", "1\n3\n", "line 1, column 2: 'x'"),
        ("6,3\n-1,4\n", "1\n3\n", "line 2: -1"),
        ("0,0\n0,0\n", "1\n3\n", "any contact"),
        (BARE, "1\n2\n3\n", "2 groups, but"),
        (BARE, "a,1\nb,0\n", "nobody is in group 'b'"),
        (BARE, "a,1\na,3\n", "line 2: group 'a' appears twice"),
        (BARE, "age,male,female\n0,1,1\n1,3,3\n", "which of the 3 columns"),
        ("0,1\n" + BARE, "0,1\n1,1\n2,1\n", "not in the matrix"),
        (AGES, "0-4,1\n5-14,1\n15+,1\n", "starts at age 10"),
        (AGES, "0-4,1\n10-14,1\n15+,1\n", "gap"),
        ("young,old\n" + BARE, "yuong,1\nold,3\n", "Did you mean 'yuong'"),
    ],
)
def test_unusable_files_are_refused(read, matrix, population, message):
    with pytest.raises(InputError, match=message):
        read(matrix, population)


@pytest.mark.skipif(not DATA.is_dir(), reason="the published files are absent")
@pytest.mark.parametrize(("groups", "eigenvalue"), [(18, 13.98), (85, 14.24)])
def test_italy(groups, eigenvalue):
    matrix = DATA / f"Italy_country_level_M_overall_contact_matrix_{groups}.csv"
    contacts = read_contacts(matrix, DATA / f"Italy_country_level_age_distribution_{groups}.csv")
    assert contacts.names == tuple(map(str, range(groups)))
    assert contacts.leading_eigenvalue == pytest.approx(eigenvalue, abs=0.005)
    restored = contacts.mixing * contacts.shares * contacts.leading_eigenvalue
    assert restored == pytest.approx(np.loadtxt(matrix, delimiter=","), rel=1e-5)
