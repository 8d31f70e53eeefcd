"""The equations of the two co-states on a network, as a report prints them."""

from epispec.relations import LONG_RUN_COST, Relation

_FURTHER_TERMS = Relation(
    "other_changes",
    "the expected change per day from anything else, such as a vaccine, an infection from outside "
    "the network or a neighbour's further stages, and 0 if there is none",
    True,
)

_NEW_PARTNER = (
    Relation(
        "Z'",
        "discount_rate * Z - cost - h * (long_run_cost - Z) - g * (W - Z)"
        " - turnover * (with_new_partner - Z) - other_changes",
    ),
    Relation("Z", "that loss while the neighbour is susceptible, for each degree of theirs", True),
    Relation("g", "the rate at which such a neighbour is infected along their other edges", True),
    Relation(
        "with_new_partner",
        "the mean of Z, W and U, each weighted by the share of all edges that lead to such people",
        True,
    ),
)


def by_neighbourhood(drops: bool) -> tuple[Relation, ...]:
    losing = "(recovery_rate + drop_rate)" if drops else "recovery_rate"
    return (
        Relation("infection_cost", "long_run_cost - V"),
        Relation(
            "V'",
            "discount_rate * V - cost - exposure * risk * infection_cost - neighbours_change"
            " - other_changes",
        ),
        Relation(
            "neighbours_change",
            f"{losing} * i * (V(s, i - 1) - V) + g * s * (V(s - 1, i + 1) - V)",
        ),
        Relation(
            "V",
            "the loss still to come for somebody susceptible who has s susceptible and i "
            "infectious neighbours",
            True,
        ),
        Relation(
            "g", "the rate at which a susceptible person's susceptible neighbour falls ill", True
        ),
        _FURTHER_TERMS,
        LONG_RUN_COST,
    )


def by_edge(turns_over: bool) -> tuple[Relation, ...]:
    def changes(loss: str) -> str:
        swapping = f" - turnover * (with_new_partner - {loss})" if turns_over else ""
        return f"{swapping} - other_changes"

    return (
        Relation("infection_cost", "(long_run_cost - W) * own_share / overall_share"),
        Relation(
            "W'",
            "discount_rate * W - cost - (h + edge_rate * exposure) * (long_run_cost - W)"
            f" - recovery_rate * (U - W){changes('W')}",
        ),
        Relation("U'", f"discount_rate * U - cost - h * (long_run_cost - U){changes('U')}"),
        Relation("h", "(degree - 1) * edge_rate * exposure * own_share"),
        Relation("W", "the loss still to come for somebody who has one infectious neighbour", True),
        Relation("U", "that loss once the neighbour has recovered", True),
        *(_NEW_PARTNER if turns_over else ()),
        Relation("edge_rate", "the rate at which one edge transmits at normal exposure", True),
        Relation(
            "own_share",
            "the share of edges that lead to somebody infectious, among the susceptible like "
            "oneself",
            True,
        ),
        Relation("overall_share", "that share among all susceptible people", True),
        _FURTHER_TERMS,
        LONG_RUN_COST,
    )
