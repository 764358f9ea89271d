site_name: metapop
theme: readthedocs
markdown_extensions:
  - tables
  - toc:
      slugify: !!python/name:markdown.extensions.toc.slugify_unicode
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Getting started: index.md
  - Models and runs: model.md
  - Lattices: lattices.md
  - Loading maps: maps.md
  - Reading surveys: surveys.md
  - Events and noise: events.md
  - Analyses:
      - Patterns: patterns.md
      - Dynamics: dynamics.md
  - Studies:
      - Sweeps and comparisons: sweeps.md
      - Scenarios and persistence: scenarios.md
      - Fitting to surveys: fitting.md
      - Reports: reports.md
  - The paper, reproduced: paper.md
  - Speed: speed.md
  - File formats: file-format.md
  - Reference: reference.md
  - For contributors:
      - Architecture: architecture.md
      - The engine: engine.md
