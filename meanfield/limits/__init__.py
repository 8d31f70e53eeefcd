"""The ODEs that large populations follow, under random matching and on networks."""
