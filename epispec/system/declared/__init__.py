"""What a scenario declares for itself, resolved: its stages, its names and its formulas."""
