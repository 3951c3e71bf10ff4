site_name: dayahead
site_description: A day-ahead electricity market by the rules of Energy Exchange Istanbul
site_dir: out/site
use_directory_urls: false  # so that the pages also open from a folder, with no server
exclude_docs: |
  site/*.py
  __pycache__/

nav:
  - Home: index.md
  - Getting started:
      - first-day.md
      - glossary.md
  - Bidding:
      - bids.md
      - files.md
      - Bid service: bid-service.md
  - Running the market:
      - Runbook: runbook.md
      - Pages: pages.md
      - Mistaken bids: preview.md
      - Participants: participants.md
      - alerts.md
      - studies.md
      - Public curves: curves.md
      - Zones and other markets: zones.md
  - Installing and serving:
      - deployment.md
      - Server: server.md
      - upgrading.md
  - Reference:
      - Commands: commands.md
      - api.md
      - Market model: market-model.md
      - Engine: engine.md
      - Store: store.md
      - benchmarks.md
  - Developing:
      - architecture.md
      - contributing.md

# Each warning fails `make docs`, which builds with --strict.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the reader's own fonts, since the theme would fetch its from another host
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}
extra_css: [site/manual.css]
hooks: [docs/site/equations.py]

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # Anchors keep Turkish letters, as they do where the pages are read as Markdown.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            heading_level: 3
            members_order: source
            preload_modules: [clearing, operations, storage, validation]
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
