# The manual as a site, built by `make docs`. It loads nothing from the internet.
site_name: blochstack
site_description: Waves that scatter off a stack of periodic strips
use_directory_urls: false # so that the pages also open from a disk
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
extra_css: [site.css]

theme:
  name: material
  font: false
  icon: { logo: material/waves }
  features: [content.code.copy, navigation.footer, navigation.sections, toc.follow]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: null # they are prose
            filters: ["!^_"]
            heading_level: 3
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - tutorial.md
  - How to:
      - An absorber: how-to/absorber.md
      - A noise barrier: how-to/barrier.md
      - Rods in water: how-to/rods-in-water.md
      - A grating: how-to/grating.md
      - A seismic barrier: how-to/seismic-barrier.md
      - A 3D panel: how-to/panel.md
      - The live designer: explore.md
      - gallery.md
  - Reference:
      - conventions.md
      - case-file.md
      - materials.md
      - Drawings and masks: drawings.md
      - Directions and means: directions.md
      - Beams, sources and pulses: sources.md
      - sheets.md
      - commands.md
      - sweeps.md
      - design.md
      - Gradients and fits: gradients.md
      - bands.md
      - Fields: fields.md
      - api.md
      - api-reference.md
      - limits.md
  - Theory:
      - method.md
      - accuracy.md
      - validation.md
      - performance.md
      - architecture.md
