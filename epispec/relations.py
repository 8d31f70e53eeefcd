"""The lines in which a model is written out for the reader of a report or a paper."""

from typing import NamedTuple


class Relation(NamedTuple):
    """An equation, or a definition in words. A prime after the name marks a change per day."""

    name: str
    meaning: str
    in_words: bool = False


LOSS_TO_COME = Relation("V", "the loss that is still to come for somebody in a stage", True)
LONG_RUN_COST = Relation("long_run_cost", "the parameter infection_cost", True)
