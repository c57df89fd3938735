# `make docs` builds the manual into site/. It opens from a file path, and fetches nothing.
site_name: reserve-clearing
site_description: Co-optimized energy and reserve markets (SCUC, SCED, LMP, ORDC), under a design that you state in a file
strict: true
hooks: [docs/theme/hooks.py]
exclude_docs: |
  /theme/*.py
  __pycache__/
extra_css: [theme/manual.css]
extra:
  # The hooks write this. Without a file of such a name, the offline plugin would load one from a CDN.
  polyfills: [theme/no-iframe-worker.js]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette: { primary: blue grey, accent: deep orange }
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight, toc.follow]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_labels: false
            filters: ["!^_"]
            show_if_no_docstring: true
            show_signature_annotations: true
            separate_signature: true

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

# index.md, contributing.md, benchmarks.md and python.md come from the hooks.
nav:
  - Home: index.md
  - Tutorials:
      - First run: tutorial.md
      - Nested and unnested: nesting.md
  - How-to guides:
      - Bring your own data: own-data.md
      - Change a design: change-design.md
      - Simulate a bad day: bad-day.md
      - Explain a price: explain.md
      - Check a result: verify.md
      - Fuel, carbon and what-ifs: fuel.md
      - Run a study: studies.md
      - Backcast: backcast.md
      - Benchmark solvers: bench.md
      - Extend from Python: extending.md
  - Explanation:
      - The operating day: operating-day.md
      - Settlement: settlement.md
      - Assumptions and limits: assumptions.md
      - How it solves: solving.md
      - The PJM system: pjm.md
      - What the proposal does: findings.md
      - Performance: performance.md
  - Reference:
      - Glossary: glossary.md
      - Scenario files: formats.md
      - Spreadsheets and published files: spreadsheets.md
      - Public sources: sources.md
      - Designs: designs.md
      - Equations: equations.md
      - Results: results.md
      - The report: report.md
      - Python: python.md
  - Development:
      - Contributing: contributing.md
      - Benchmarks against peers: benchmarks.md
