"""The evidence: convergence, agreement of the engines, and the papers' claims."""
