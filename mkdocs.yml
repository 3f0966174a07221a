# Zensical reads this file. Build the site with `make docs`, which first gathers its pages.
site_name: pvgap
site_description: Certified optima for PV dispatch, and the gaps of metaheuristics to them
use_directory_urls: false  # so that the built pages also open without a server
extra_css: [style.css]
extra:
  polyfills: [iframe-worker.js]

theme:
  variant: classic
  font: false  # the default fonts come from the network
  palette: {primary: blue grey, accent: indigo}
  features: [content.code.copy, navigation.footer, navigation.indexes, search.highlight]

markdown_extensions:
  - admonition
  - attr_list
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 2}

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docstrings]
            docstring_style: google
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            separate_signature: true
            line_length: 80

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - When something goes wrong: troubleshooting.md
  - How-to guides:
      - how-to/own-files.md
      - how-to/weather.md
      - how-to/pandapower.md
      - how-to/opendss.md
      - how-to/cases-in-python.md
      - how-to/compare-my-algorithm.md
      - how-to/write-a-paper.md
      - how-to/fronts.md
      - how-to/matlab.md
      - how-to/check-a-result.md
      - how-to/site-pv.md
      - how-to/own-problem.md
      - how-to/change-the-model.md
      - how-to/explore.md
  - Reference:
      - reference/commands.md
      - Python:
          - Overview: reference/python.md
          - Functions: reference/python-functions.md
          - Results: reference/python-results.md
          - Cases: reference/python-cases.md
          - Errors: reference/python-errors.md
      - reference/case-file.md
      - reference/objectives.md
      - reference/equipment.md
      - reference/tables.md
      - reference/verdicts.md
      - reference/fitness.md
      - reference/algorithms.md
      - reference/studies.md
      - reference/report.md
      - reference/optima.md
      - reference/results.md
      - reference/performance.md
      - Sources and errata: reference/sources.md
      - reference/references.md
      - reference/glossary.md
  - Explanation:
      - explanation/models.md
      - explanation/proofs.md
      - architecture.md
  - Course:
      - course/index.md
      - course/1-power-flow.md
      - course/2-the-nlp.md
      - course/3-multipliers.md
      - course/4-certificates.md
      - course/5-master-slave.md
      - course/6-ac-feeders.md
      - course/7-alo-vsa-ssa.md
      - course/8-assignment.md
      - course/solutions.md
      - course/teaching.md
  - Contributing: contributing.md
