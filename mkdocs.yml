site_name: circxr
site_description: Cosinor analysis of circadian rhythms, on xarray
strict: true
use_directory_urls: false # so that the pages also open from a folder
hooks: [docs/theme/hooks.py]
exclude_docs: |
  /theme/*.py
  __pycache__
watch: [circxr, notebooks]
extra_css: [theme/style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # no fonts from outside
  features: [content.code.copy, navigation.sections, navigation.footer]

markdown_extensions:
  - md_in_html # for the gallery, and tables in <details>
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true # the lists of parameters are filled in on import
            extensions: [docs/theme/docstrings.py]
            docstring_style: numpy
            docstring_section_style: list
            inherited_members: true
            filters: ["!^_"]
            show_bases: false
            show_source: false
            separate_signature: true
            show_root_toc_entry: false
            heading_level: 2

nav:
  - index.md
  - gallery.md
  - Guides:
      - guides/python.md
      - guides/laboratory.md
      - guides/one-series.md
      - guides/two-factors.md
      - guides/crossovers.md
      - guides/sparse.md
      - guides/waveform.md
      - guides/free-running.md
      - guides/moving.md
      - guides/wearables.md
      - guides/genes.md
      - guides/counts-and-limits.md
      - guides/your-files.md
      - guides/checking.md
      - guides/report.md
      - guides/explorers.md
      - guides/planning.md
      - guides/other-tools.md
  - Notebooks: # the hooks add those in notebooks/
      - notebooks.md
  - Methods:
      - methods/findings.md
      - methods/two-stage.md
      - methods/pooling.md
      - methods/noise.md
      - methods/options.md
      - methods/designs.md
      - methods/waveform.md
      - methods/free-running.md
      - methods/genes.md
      - methods/families.md
      - methods/rest-activity.md
  - Validation:
      - validation/index.md
      - validation/findings.md
      - validation/paper.md
      - validation/pooling.md
      - validation/options.md
      - validation/designs.md
      - validation/waveform.md
      - validation/free-running.md
      - validation/genes.md
      - validation/families.md
      - validation/wearables.md
      - validation/checks.md
      - validation/reading.md
      - performance.md
  - Reference:
      - api.md
      - reference/accessor.md
      - reference/plot.md
      - reference/functions.md
      - reference/data-model.md
      - reference/reading.md
      - reference/command-line.md
      - reference/figures.md
      - reference/simulation.md
      - reference/datasets.md
  - Project:
      - CHANGELOG.md
      - CONTRIBUTING.md
      - architecture.md
