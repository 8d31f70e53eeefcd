"""The compiled engine: the process over per-agent arrays."""

from abm.fast.driver import run_fast

__all__ = ["run_fast"]
