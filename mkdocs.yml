site_name: jaxmh
strict: true
validation:
  anchors: warn
  omitted_files: warn
theme:
  name: material
  font: false
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_bases: false
            show_root_heading: true
            show_source: false
            members_order: source
nav:
  - Getting started: index.md
  - Coming from SciPy, mealpy or evosax: coming-from.md
  - Optimizing:
      - optimizing.md
      - constraints.md
      - fits.md
      - many-answers.md
      - large.md
      - choosing.md
      - pipelines.md
      - black-boxes.md
  - Catalogues:
      - algorithms.md
      - each-algorithm.md
      - problems.md
  - Research:
      - a-paper.md
      - changing-an-algorithm.md
      - writing-an-algorithm.md
      - studies.md
      - analysis.md
      - devices.md
  - The papers:
      - papers.md
      - papers/spy.md
      - papers/safiro.md
      - papers/wsa.md
      - papers/seeker.md
      - papers/sno.md
  - Speed:
      - performance.md
      - benchmarks.md
  - api.md
  - architecture.md
