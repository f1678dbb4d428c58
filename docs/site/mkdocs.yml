site_name: gc-plugins
site_description: Nonlinear Granger-causal discovery for time series
docs_dir: ..
site_dir: ../../build/site
exclude_docs: |
  site/*
  !site/site.css
  __pycache__/
use_directory_urls: false # so that the pages also open from the disk
hooks: [hooks.py]
extra_css: [site/site.css]
watch: [../../README.md]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Running it:
      - From Python: usage.md
      - From the command line: cli.md
      - Choosing a method: choosing.md
  - Input:
      - Files and data: data.md
      - Lags: lags.md
      - Prior knowledge: knowledge.md
  - Output:
      - Results: results.md
      - Warnings and stability: trust.md
      - Effects and forecasts: effects.md
  - Other libraries:
      - tigramite: tigramite.md
      - causal-learn: causal-learn.md
  - Methods:
      - gp_search: methods/gp_search.md
      - Its specification: methods/gp_search_specification.md
      - gp_sic: methods/gp_sic.md
      - kpcr: methods/kpcr.md
      - Other tests: methods/kernel_tests.md
      - Other GP methods: methods/gp_baselines.md
      - Peers: methods/peers.md
      - KernelCI: methods/kernel_ci.md
  - Comparing:
      - Comparing methods: compare.md
      - Simulated systems: systems.md
      - Running a benchmark: benchmarking.md
  - Figures:
      - Accuracy: benchmarks.md
      - The paper's methods: reproduction.md
      - Speed, limits and clusters: speed.md
  - Reference:
      - API: api.md
      - Writing a plugin: plugins.md
      - Upgrading: upgrading.md
  - Contributing:
      - Code and figures: contributing.md
      - Ablation: ablation.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # fetches nothing from other hosts
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey }

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
