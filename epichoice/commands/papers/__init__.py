"""The five papers' claims and figures, recomputed."""
