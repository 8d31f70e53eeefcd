"""Who meets whom: picking people, following edges, and what neighbours see."""
