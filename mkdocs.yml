site_name: gravdist
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from another host
hooks: [tools/site_hooks.py]
markdown_extensions: [{ toc: { permalink: true } }]
extra_css: [site.css]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Tutorials:
      - tutorials/level-1b.md
      - tutorials/gps-to-field.md
      - tutorials/goce.md
      - tutorials/laser.md
      - tutorials/python.md
  - How-to guides:
      - how-to/recover.md
      - how-to/ranging.md
      - how-to/goce.md
      - how-to/mass.md
      - how-to/groops.md
      - how-to/simulate.md
      - how-to/orbit-fit.md
      - how-to/tracking.md
      - how-to/orbit-gps.md
      - how-to/attitude.md
      - how-to/planning.md
      - how-to/cluster.md
      - how-to/extending.md
  - Reference:
      - reference/commands.md
      - config.md
      - reference/python.md
      - reference/formats.md
      - reference/results.md
      - reference/forces.md
      - reference/tracking.md
      - reference/simulators.md
  - Theory:
      - theory/conventions.md
      - theory/observations.md
      - theory/adjustment.md
      - theory/stochastic-model.md
      - theory/compression.md
      - theory/solvers.md
      - theory/mass.md
      - theory/navigation.md
      - theory/planning.md
      - theory/references.md
  - Measured figures:
      - validation.md
      - benchmarks.md
