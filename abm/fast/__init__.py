"""The compiled engine: the process over per-agent arrays."""
