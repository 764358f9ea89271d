site_name: metapop
theme:
  name: material
  font: false # it would come from another host
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]
extra:
  generator: false
  polyfills: [theme/iframe-worker.js]
extra_css: [theme/manual.css]
hooks: [docs/theme/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
plugins:
  - search:
      separator: '[\s\-.,()=]+'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_attribute_values: false
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false
markdown_extensions:
  - tables
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format
            kwds: {mode: generic, tag: div}
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/name:markdown.extensions.toc.slugify_unicode
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Getting started: index.md
  - Tutorials:
      - For ecologists: tutorials/ecologist.md
      - For physicists: tutorials/physicist.md
  - Guides:
      - From a map to an answer: guides/assess.md
      - Models and runs: guides/model.md
      - Loading maps: guides/maps.md
      - Resistance and barriers: guides/resistance.md
      - Lattices and thresholds: guides/lattices.md
      - Continuous time: guides/continuous.md
      - Reading surveys: guides/surveys.md
      - Fitting to surveys: guides/fitting.md
      - Inference and forecasts: guides/inference.md
      - Years, places and models: guides/conditions.md
      - Events and noise: guides/events.md
      - Scenarios and persistence: guides/scenarios.md
      - Choosing patches: guides/planning.md
      - Connectivity indices: guides/indices.md
      - Patterns: guides/patterns.md
      - Correlations: guides/correlations.md
      - Dynamics: guides/dynamics.md
      - Sweeps and comparisons: guides/sweeps.md
      - Reports: guides/reports.md
      - From R: guides/r.md
  - Methods:
      - The model: methods/model.md
      - Continuous time: methods/continuous.md
      - Least-cost distances: methods/resistance.md
      - Fitting: methods/fitting.md
      - Inference: methods/inference.md
      - Comparing models: methods/comparing.md
      - Choosing patches: methods/planning.md
      - Calibration and assessment: methods/assess.md
      - Scenarios and persistence: methods/scenarios.md
      - Connectivity indices: methods/indices.md
      - Patterns: methods/patterns.md
      - Correlations: methods/correlations.md
      - Dynamics: methods/dynamics.md
      - Sweeps, thresholds and comparisons: methods/sweeps.md
      - The paper, reproduced: methods/paper.md
      - The engine: methods/engine.md
      - Speed: methods/speed.md
  - Reference:
      - Overview: reference/index.md
      - Glossary: glossary.md
      - Landscapes: reference/landscapes.md
      - Models and runs: reference/models.md
      - Analyses: reference/analyses.md
      - Studies: reference/studies.md
      - Surveys and fits: reference/fits.md
      - Figures and reports: reference/figures.md
      - Commands: reference/commands.md
      - Stored formats: reference/formats.md
  - Changes: changes.md
  - For contributors:
      - Architecture: architecture.md
      - Extending: extending.md
