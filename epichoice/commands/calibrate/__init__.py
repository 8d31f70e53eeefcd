"""Fitting scenario keys to counts of cases or deaths."""
