"""The five checks of convergence."""
