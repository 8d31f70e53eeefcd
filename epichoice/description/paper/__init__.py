"""That description as LaTeX: a methods section, with its mathematics, tables and references."""
