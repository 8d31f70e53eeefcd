"""What a run keeps, in small parts. `world.py` holds them together."""
