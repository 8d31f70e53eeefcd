"""Epidemics that must agree with what people expect, or with what a policy aims at."""

from meanfield.equilibria import nash_sir as nash_sir  # registers its search
