site_name: epichoice
site_description: Epidemics in which people choose their exposure
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another host
  navigation_depth: 2
extra_css: [site.css]
hooks: [docs/site_hooks.py]
exclude_docs: |
  /*.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: index.md
  - Getting started:
      - tutorial.md
      - tutorial-further.md
      - costs.md
      - bundled.md
      - examples.md
      - app.md
  - Building a scenario:
      - types.md
      - dates-and-triggers.md
      - networks.md
      - best-responses.md
      - changing-networks.md
      - layers.md
      - own-models.md
      - formulas.md
      - gallery.md
  - Asking questions:
      - policy.md
      - welfare.md
      - targets.md
      - optimising.md
      - simple-rules.md
      - sweeps.md
      - policy-study.md
      - calibrating.md
      - fitting.md
  - Towards a paper:
      - results.md
      - saved-folders.md
      - intervals.md
      - figures.md
      - validation.md
      - validation-method.md
      - export.md
  - The models:
      - models/README.md
      - models/distancing.md
      - models/activity.md
      - models/vigilance.md
      - models/nash-sir.md
      - limits.md
      - models/solving.md
      - papers.md
      - survival.md
  - Your own files and code:
      - input-files.md
      - network-files.md
      - contact-matrices.md
      - case-files.md
      - python.md
      - extending.md
      - mesa.md
      - own-families.md
      - clusters.md
  - Reference:
      - scenario.md
      - api.md
      - upgrading.md
      - performance.md
      - other-simulators.md
      - architecture.md
      - CONTRIBUTING.md
