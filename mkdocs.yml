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
  - Tutorial: index.md
  - Guides:
      - optimizing.md
      - constraints.md
      - fits.md
      - many-answers.md
      - black-boxes.md
      - large.md
      - pipelines.md
      - choosing.md
      - performance.md
      - studies.md
      - analysis.md
      - changing-an-algorithm.md
      - writing-an-algorithm.md
      - coming-from.md
  - Reference:
      - api.md
      - algorithms.md
      - problems.md
      - architecture.md
  - Results:
      - quality.md
      - benchmarks.md
      - papers.md
      - papers/spy.md
      - papers/safiro.md
      - papers/wsa.md
      - papers/seeker.md
      - papers/sno.md
