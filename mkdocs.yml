site_name: klinfer
site_dir: site
strict: true
use_directory_urls: false # so that the built site opens from a folder too
exclude_docs: /tools/
hooks: [docs/tools/outside_files.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

extra_css: [wide.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [workflow]
          options:
            docstring_section_style: list
            heading_level: 3
            members: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - installation.md
  - tutorial.md
  - Your own data:
      - targets.md
      - priors.md
      - library.md
      - expensive.md
      - fit.md
      - input-files.md
      - own-pde.md
  - The study:
      - configuration.md
      - outputs.md
      - cluster.md
      - reproduction.md
      - validation.md
      - performance.md
  - How it works:
      - method.md
      - two-methods.md
      - importance.md
      - architecture.md
  - Look up:
      - reference.md
      - glossary.md
