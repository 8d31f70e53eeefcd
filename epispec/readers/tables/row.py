"""A row of a table, as scenario keys that remember where they came from."""

from collections.abc import Mapping, Sequence
from typing import Any


class Row(dict[str, Any]):
    """Keys and their values.

    `place` names the file and the line for a message, or is empty. `warnings` are on that file.
    """

    def __init__(self, keys: Mapping[str, Any], place: str, warnings: Sequence[str] = ()) -> None:
        super().__init__(keys)
        self.place, self.warnings = place, tuple(warnings)
