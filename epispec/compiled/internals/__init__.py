"""All use of numba's internals. If a later numba breaks it, epichoice does without."""
