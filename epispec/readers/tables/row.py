"""A row of a table, as scenario keys that remember where they came from."""

from collections.abc import Mapping
from typing import Any


class Row(dict[str, Any]):
    """Keys and their values. `place` names the file and the line for a message, or is empty."""

    def __init__(self, keys: Mapping[str, Any], place: str) -> None:
        super().__init__(keys)
        self.place = place
