import re
import tomllib

import numpy as np
import pytest
from support import ROOT

from epispec.errors import InputError
from epispec.readers.contact_matrices.matrix import mixing_eigenvalue, read_survey

DATA = ROOT.parent / "shared" / "data"
BARE = "6,3\n1,4\n"  # reciprocal for shares 1:3, with eigenvalues 7 and 3
AGES = ",0-9,10+\n0-9,6,3\n10+,1,4\n"


@pytest.fixture
def read(tmp_path):
    def read(matrix, population, **options):
        (tmp_path / "m.csv").write_text(matrix, encoding="utf-8")
        (tmp_path / "p.csv").write_text(population, encoding="utf-8")
        return read_survey(tmp_path / "m.csv", tmp_path / "p.csv", **options)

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
    assert contacts.mixing == pytest.approx(np.array([[24, 4], [4, 16 / 3]]))


def test_a_matrix_that_is_not_reciprocal_is_made_so(read):
    contacts = read("6,1\n3,4\n", "1\n3\n")
    mean = np.array([[24, 20 / 3], [20 / 3, 16 / 3]])
    assert contacts.mixing == pytest.approx(mean)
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
        (BARE, "age,north,south\n0,1,1\n1,3,3\n", "which of the 3 columns"),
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
    contacts = read_survey(matrix, DATA / f"Italy_country_level_age_distribution_{groups}.csv")
    assert contacts.names == tuple(map(str, range(groups)))
    assert contacts.leading_eigenvalue == pytest.approx(eigenvalue, abs=0.005)
    restored = contacts.mixing * contacts.shares
    assert restored == pytest.approx(np.loadtxt(matrix, delimiter=","), rel=1e-5)


def checks(contacts):
    return [note for note in contacts.notes if note.startswith("Check")]


def advice(message):
    """The setting at the end of a message, as the reader's options."""
    return tomllib.loads(re.search(r"(?:groups|matrix_\w+) = .*", str(message))[0])


FOUR = "8,3,1,0.5\n2,9,2,1\n1,2,5,1\n0.5,1,1,2\n"
BANDS = ("0-4", "5-9", "10-14", "15+")
YEARS = "age,population\n" + "".join(f"{age},100\n" for age in range(20))


@pytest.mark.parametrize("header", ["", "X1,X2,X3,X4\n", "V1,V2,V3,V4\n", "X0,X1,X2,X3\n"])
def test_placeholders_are_not_ages(read, header):
    with pytest.raises(InputError, match="4 groups, but") as refusal:
        read(header + FOUR, YEARS)
    named = read(header + FOUR, YEARS, **advice(refusal.value))
    by_order = read(header + FOUR, "".join(f"{name},500\n" for name in BANDS))
    assert named.names == by_order.names == BANDS
    assert named.shares.tolist() == by_order.shares.tolist() == [0.25] * 4


@pytest.mark.parametrize("order", [(0, 2, 3, 1), (3, 2, 1, 0)])
def test_ages_out_of_order_are_sorted_with_a_warning(read, order):
    population = "".join(f"{BANDS[k]},{k + 1}\n" for k in order)
    contacts = read(FOUR, population)
    assert (contacts.names, contacts.shares.tolist()) == (BANDS, [0.1, 0.2, 0.3, 0.4])
    stated = read(FOUR, population, **advice(checks(contacts)[0]))
    assert stated.shares.tolist() == [0.1, 0.2, 0.3, 0.4]
    assert not any("order" in note for note in stated.notes)
    assert read(FOUR, population, groups=BANDS[::-1]).shares.tolist() == [0.4, 0.3, 0.2, 0.1]


@pytest.mark.parametrize(
    ("matrix", "population"),
    [
        (BARE, "0.000,100.000\n1.000,300.000\n"),
        (BARE, "old,3\nkids,1\n"),
        (BARE, "0-9,1\n10+,3\n"),
        (AGES, YEARS + "20+,2000\n"),
        ("b,a\n" + BARE, "a,3\nb,1\n"),
    ],
)
def test_groups_name_the_rows(read, matrix, population):
    contacts = read(matrix, population, groups=["kids", "old"])
    assert (contacts.names, contacts.shares.tolist()) == (("kids", "old"), [0.25, 0.75])


@pytest.mark.parametrize(
    ("groups", "message"),
    [(["a"], "lists 1 names"), (["a", "A"], "twice"), (["10+", "0-9"], "order of the rows")],
)
def test_groups_that_do_not_fit(read, groups, message):
    with pytest.raises(InputError, match=message):
        read(AGES, "1\n3\n", groups=groups)


@pytest.mark.parametrize(
    "population",
    [
        "Age,M,F\n0-9,4,6\n10+,20,10\n",
        "males,females\n4,6\n20,10\n",
        "age,male,female,total\n0-9,4,6,10\n10+,20,10,30\n",
        "age,sex,population\n10+,M,20\n0-9,M,4\n0-9,F,6\n10+,F,10\n",
        "age,sex,population\n0-9,M,4\n0-9,Total,10\n10+,M,20\n10+,Total,30\n",
        "0,1\n0-9,1\n10+,3\n",
    ],
)
def test_populations_by_sex_or_from_pandas(read, population):
    assert read(AGES, population).shares.tolist() == [0.25, 0.75]


def test_doubts_about_a_population(read):
    assert "one sex only" in checks(read(AGES, "age,M\n0-9,1\n10+,3\n"))[0]
    assert "add up to 4" in checks(read(AGES, "0-9,1\n10+,3\nTotal,5\n"))[0]
    assert "'10+' was counted" in checks(read("0-9,10-19\n" + BARE, "0-9,1\n10+,3\n"))[0]
    assert "do not rise" in checks(read("10+,0-9\n" + BARE, "1\n3\n"))[0]
    with pytest.raises(InputError, match="m.csv: the bands '0-4' and '10\\+'"):
        read("0-4,10+\n" + BARE, YEARS)
    with pytest.raises(InputError, match="'10\\+' lacks a row for one sex"):
        read(AGES, "age,sex,population\n0-9,M,4\n0-9,F,6\n10+,F,10\n")


LONG = ["10+,10+,4", "10+,0-9,1", "0-9,10+,3", "0-9,0-9,6"]


def test_long_form(read):
    wanted = read(AGES, "1\n3\n").mixing
    text = "\n".join(["age_contactor,age_contactee,mean", *LONG])
    assert read(text, "1\n3\n").mixing == pytest.approx(wanted)
    swapped = text.replace("age_contactor,age_contactee", "contact,participant")
    assert read(swapped, "1\n3\n").mixing == pytest.approx(read("6,1\n3,4", "1\n3\n").mixing)
    with pytest.raises(InputError, match="line 2, column 'mean': 'NA' is not a number"):
        read(text.replace(",4", ",NA"), "1\n3\n")
    with pytest.raises(InputError, match="no row for the contacts of '0-9' with '0-9'"):
        read(text.removesuffix(LONG[-1]), "1\n3\n")


def test_long_form_asks_for_columns_and_rows(read):
    text = "\n".join(["a,b,n,land", *(f"{row},{land}" for land in ("IT", "FR") for row in LONG)])
    options = {}
    for key in ("matrix_columns", "matrix_rows"):
        with pytest.raises(InputError, match=key) as refusal:
            read(text, "1\n3\n", **options)
        options |= advice(refusal.value)
    assert read(text, "1\n3\n", **options).mixing == pytest.approx(read(AGES, "1\n3\n").mixing)


def test_a_matrix_per_capita(read):
    matrix, population = "0.06,0.01\n0.01,0.02\n", "100\n300\n"
    assert "per_capita = true" in checks(read(matrix, population))[0]
    assert not checks(read(matrix, population, per_capita=False))
    assert not checks(read(matrix, "1\n1\n"))
    stated = read(matrix, population, per_capita=True)
    assert stated.mixing == pytest.approx(read("6,3\n1,6\n", population).mixing)
    assert stated.leading_eigenvalue == pytest.approx(6 + 3**0.5)


def test_a_survey_is_read_without_scaling(tmp_path):
    (tmp_path / "m.csv").write_text(BARE)
    (tmp_path / "p.csv").write_text("1\n3\n")
    survey = read_survey(tmp_path / "m.csv", tmp_path / "p.csv")
    assert survey.mixing == pytest.approx(np.array([[24, 4], [4, 16 / 3]]))
    assert mixing_eigenvalue(survey.mixing, survey.shares) == pytest.approx(7)
