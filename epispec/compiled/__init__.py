"""The choice rule and the game as machine code, which the ODE and the compiled engine share."""
