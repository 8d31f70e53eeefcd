"""Figures, tables, methods and references for a paper."""
