"""All the parts of one run's state."""

from typing import NamedTuple

from abm.bystanders import Bystanders
from abm.fast.state.blocks import Blocks
from abm.fast.state.changing import Changing
from abm.fast.state.contacts import Batches, Edges, Layers, Pressure
from abm.fast.state.counts import Counts
from abm.fast.state.exposure import ExposureBounds, SolvedGame
from abm.fast.state.lists import StageLists
from abm.fast.state.memories import Memories
from abm.fast.state.moves import Log
from abm.fast.state.output import LossReadings, Output
from abm.fast.state.people import People, Queue
from abm.fast.state.progress import Progress
from abm.fast.state.sight import Sight
from abm.fast.state.streams import Streams
from abm.fast.state.switches import Has, Uses
from abm.fast.state.transitions import FormulaBounds, Transitions
from abm.ledger import Ledger
from epispec.arrays import Ints


class World(NamedTuple):
    """A function that needs one or two of these parts takes those, and not the world."""

    has: Has
    uses: Uses
    run: Progress
    streams: Streams
    # Who is in which stage, and how they leave it.
    people: People
    queue: Queue
    counts: Counts
    lists: StageLists
    transitions: Transitions
    formulas: FormulaBounds
    # Who meets whom.
    layers: Layers
    pressure: Pressure
    edges: Edges
    batches: Batches
    sight: Sight
    changing: Changing
    # What people choose.
    memories: Memories
    blocks: Blocks
    game: SolvedGame
    exposure: ExposureBounds
    awaited: Ints
    """As in `Timeline`: the value of each trigger's test that would change the policy."""
    # What is handed back.
    log: Log
    output: Output
    losses: LossReadings
    ledger: Ledger
    bystanders: Bystanders
