site_name: jaxcascade
site_description: Threshold cascades with recovery on networks, in JAX
strict: true
use_directory_urls: false  # so that the site also opens from a folder
hooks: [docs/generated.py]
exclude_docs: |
  *.py
  __pycache__/

nav:
  - Home: index.md
  - Learn:
      - tutorial.md
      - recipes.md
      - model.md
  - Guides:
      - files.md
      - real-systems.md
      - rules.md
      - protection.md
      - sensitivity.md
      - analysis.md
      - events.md
      - theory.md
      - pictures.md
      - large-runs.md
      - cache.md
      - gpu.md
      - clusters.md
  - Evidence:
      - performance.md
      - reproduction.md
  - Reference:
      - api.md
      - reference/jaxcascade.md
      - reference/analysis.md
      - reference/theory.md
      - reference/plot.md
      - reference/engines.md
      - reference/commands.md
  - architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # Headings get the anchors that they have on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/generated.py:AsImported]
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_"]
            line_length: 90
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
