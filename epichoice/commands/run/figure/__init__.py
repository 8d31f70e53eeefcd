"""The figures of an epidemic. `curves` has the main one, and `breakdowns` lists the others."""
