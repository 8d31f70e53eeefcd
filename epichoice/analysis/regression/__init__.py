"""The regression of new cases on recent cases, whose slope is the prevalence elasticity."""
