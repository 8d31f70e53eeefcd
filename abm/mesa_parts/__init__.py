"""The machinery behind the Mesa model, one small part to a file.

Each part is given the parts that it needs, and needs only those that come before it here. None
knows the model. A person is known to them by an index, or as a `Respondent`.

1. The state of the epidemic: `calendar`, `traits`, `census`, `contacts`, `memories`, `policy` and
   `prevalence`.
2. What people make of it: `formulas`, `game`, `knowledge` and `behaviour`. `surroundings` gathers
   all that a `Person` consults, and `shortcuts` says when not everybody need be asked.
3. What moves it on: `representatives`, `bounds`, `clocks`, `personal_steps`, `memory_steps` and
   `news`, and where edges change, `links` and `edge_changes`.
4. What is written down: `answers`, `losses`, `incidence` and `record`. `machinery` puts together
   the parts of this group and the last.
"""
