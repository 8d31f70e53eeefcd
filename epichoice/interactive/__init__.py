"""The interactive page. Only `page`, `controls` and `server` need the `app` extra."""

from epichoice.interactive.launch import app

__all__ = ["app"]
