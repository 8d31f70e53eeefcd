"""The list of bundled scenarios. Its function is in `epichoice.catalogue`."""
