"""The compiled engine: the process over per-agent arrays. Start reading at `loop.py`."""
