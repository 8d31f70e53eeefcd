"""Reports stay readable with as many types as a survey has age groups."""

import numpy as np
from support import curves, run, scenario

import epichoice
from epichoice.reports.page import Plot, Table

TYPES = [{"name": f"age {n}", "share": 1 / 12} for n in range(12)]
OPEN = scenario(types=TYPES, disease={"fatality": 0.1})
SHUT = OPEN | {"policies": [{"start": 3, "exposure_cap": 0.2, "types": ["age 2", "age 3"]}]}


def test_a_run_draws_the_types_that_a_policy_aims_at_and_maps_the_rest():
    result = run(SHUT, agents=1200, runs=2)
    main, maps = [block.figure for block in result.page().blocks if isinstance(block, Plot)][:2]
    named = [text.get_text() for text in main.legends[0].get_texts()]
    assert [name for name in named if name.startswith("age")] == ["age 2", "age 3"]
    rows = [label.get_text() for label in maps.axes[0].get_yticklabels()]
    assert rows == [f"age {n}" for n in range(12) if n not in (2, 3)]
    drawn = maps.axes[0].images[0].get_array()[rows.index("age 10")]
    assert np.allclose(drawn, curves(result.runs, "infectious", "age 10").mean(axis=0))


def test_a_comparison_has_one_table_of_types():
    result = epichoice.compare(OPEN, SHUT, agents=1200, runs=3, workers=1)
    _, table = (block for block in result.page().blocks if isinstance(block, Table))
    assert [row[0] for row in table.rows] == [kind["name"] for kind in TYPES]
    found = result.comparison.query("type == 'age 2' and measure == 'attack_rate'").iloc[1]
    cell = table.rows[2][table.header.index("Attack rate (%)")]
    assert cell.startswith(f"{100 * found['mean']:.3g} ({100 * found['difference']:+.3g} ±")
