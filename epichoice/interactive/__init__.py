"""The interactive page. Only `page`, `controls` and `server` need the `app` extra."""
