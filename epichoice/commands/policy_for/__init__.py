"""The schedule of cost factors that gives a wanted path."""
