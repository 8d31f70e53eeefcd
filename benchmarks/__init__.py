"""Speed and memory, measured beside other simulators: `python -m benchmarks`."""
