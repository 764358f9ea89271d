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
  - Models and runs: guides/model.md
  - Lattices: guides/lattices.md
  - Loading maps: guides/maps.md
  - Reading surveys: guides/surveys.md
  - Events and noise: guides/events.md
  - Analyses:
      - Patterns: guides/patterns.md
      - Dynamics: guides/dynamics.md
  - Studies:
      - Sweeps and comparisons: guides/sweeps.md
      - Scenarios and persistence: guides/scenarios.md
      - Fitting to surveys: guides/fitting.md
      - Reports: guides/reports.md
  - The paper, reproduced: methods/paper.md
  - Speed: methods/speed.md
  - File formats: reference/formats.md
  - Reference: reference/index.md
  - For contributors:
      - Architecture: architecture.md
      - The engine: methods/engine.md
