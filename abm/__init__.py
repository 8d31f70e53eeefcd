"""The agents: the Mesa model, the compiled engine, matching and ensembles."""
