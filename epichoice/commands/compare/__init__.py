"""Scenarios side by side, on paired seeds."""
