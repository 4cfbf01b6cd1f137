site_name: qmcf
site_description: Provably optimal plans for entanglement distribution in quantum networks
use_directory_urls: false # so that the built pages also work straight from disk

theme:
  name: material
  font: false # no fonts from the network
  features: [navigation.sections, content.code.copy]

plugins:
  - search
  - mkdocs-jupyter: {include: ["*.ipynb"], include_source: true, ignore_h1_titles: true, include_requirejs: false, custom_mathjax_url: " "}
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            heading_level: 3
            members_order: source
            separate_signature: true

markdown_extensions:
  - l2m4m:LaTeX2MathMLExtension # Maths becomes MathML, which browsers draw with no script.
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: {permalink: true}

validation:
  omitted_files: warn
  anchors: warn

nav:
  - Tutorial: index.md
  - The model: model.md
  - Use:
      - File formats: formats.md
      - Maps, pages and tables: reports.md
      - Schedules and simulation: simulation.md
      - Real memories: hardware.md
      - Sweeps: sweeps.md
      - A study's questions: answers.md
      - Where to build: design.md
      - A study in a notebook: study.ipynb
  - Extend:
      - Write a protocol: protocols.md
      - Where to purify: purification.md
      - Write an objective: objectives.md
      - Write a scheduler: schedulers.md
      - Check and share: plugins.md
  - Reference:
      - Scenarios: scenario.md
      - Command line: cli.md
      - Saved plans: plan.md
      - Python API: api.md
      - Changelog: changelog.md
  - Inside:
      - How it is solved: method.md
      - Benchmarks: benchmarks.md
      - Architecture and contributing: contributing.md
