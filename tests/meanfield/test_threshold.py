"""The threshold cost, and policies from a table of days, as a user meets them."""

import numpy as np
import pytest

import epichoice
from epichoice import InputError
from meanfield.closed_forms import threshold_cost


def solved(name, group="all", **overrides):
    table = epichoice.solve(name, set=overrides).meanfield
    return table[table["type"] == group].set_index("day")


@pytest.mark.parametrize(
    ("name", "group"),
    [
        *((name, "all") for name in ("holidays", "fatigue-eased-and-lifted", "log-cost")),
        *(("young-old", group) for group in ("young", "old")),
        ("long-lockdown", "all"),
    ],
)
def test_prevalence_rises_exactly_when_the_cost_is_above_the_threshold(name, group):
    table = solved(name, group)
    above = (table["distancing_cost"] > table["threshold_cost"]).to_numpy()
    assert above.any() and not above.all()
    assert (above == (table["reproduction_number"] > 1)).all()
    # From one row to the next, on the days that end on the side on which they began:
    rose, same_side = np.diff(table["infectious"]) > 0, above[1:] == above[:-1]
    assert (rose == above[:-1])[same_side].all()


def test_the_column_is_the_closed_form():
    table = solved("fatigue")
    expected = threshold_cost(table["susceptible"], table["infectious"], 3.1 / 7, 1 / 7, 2761.63)
    assert table["threshold_cost"].to_numpy() == pytest.approx(expected)


def test_past_herd_immunity_no_cost_brings_a_rise():
    table = solved("sir", **{"behaviour.infection_cost": 1})
    assert (np.isinf(table["threshold_cost"]) == (table["susceptible"] <= 1 / 3.1)).all()


@pytest.mark.parametrize(("beyond", "rises"), [(0.99, False), (1.01, True)])
def test_how_far_a_measure_can_be_eased(beyond, rises):
    measure = {"start": 30, "cost_factor": 0.5}
    today = solved("fatigue", days=40, policies=[measure]).loc[35]
    limit = (today["threshold_cost"] - today["fatigue"]) / 2
    assert 0.5 < limit < 1
    eased = [measure | {"end": 35}, {"start": 35, "cost_factor": beyond * limit}]
    prevalence = solved("fatigue", days=40, policies=eased)["infectious"]
    assert (prevalence[36] > prevalence[35]) == rises


def test_the_threshold_is_left_empty_where_it_has_no_closed_form():
    assert solved("young-old", days=10)["threshold_cost"].isna().all()
    assert solved("baseline", **{"disease.latent_rate": 0.3})["threshold_cost"].isna().all()


def test_the_report_draws_the_threshold():
    figure = epichoice.solve("holidays").plot()
    (panel,) = (ax for ax in figure.axes if "threshold" in ax.get_title("left"))
    cost, threshold = (line.get_ydata() for line in panel.lines)
    assert cost[100] == pytest.approx(2.2)
    assert threshold[100] == solved("holidays")["threshold_cost"][100]


def test_a_table_of_days_is_the_same_as_the_policies_written_out(tmp_path):
    (tmp_path / "days.csv").write_text("day,cost_factor\n30,90%\n90,\n")
    path = tmp_path / "mine.toml"
    path.write_text(epichoice.scenarios("baseline") + '\n[[policies]]\nfile = "days.csv"\n')
    assert solved(path).equals(solved("eased-and-lifted"))
    (tmp_path / "days.csv").write_text("day,cost_factor\n30,0\n")
    with pytest.raises(InputError, match="cost_factor"):
        epichoice.load(path)
