site_name: hazardforge
site_description: Failure-time models from one line of mathematics
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
exclude_docs: "*.py"
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Models:
      - formulas.md
      - deriving.md
      - catalog.md
      - models.md
  - Data and fits:
      - data.md
      - fitting.md
      - judging.md
      - exporting.md
  - Decisions:
      - replacement.md
      - tutorials/replacement-plan.md
  - Results:
      - plots.md
      - reports.md
  - Papers:
      - verifying.md
      - findings.md
  - Inside:
      - performance.md
      - architecture.md
