site_name: photograde
site_description: Grade photos by how good they look, in a folder or a bucket.
site_dir: build/site
use_directory_urls: false # so that the pages also open from a folder
exclude_docs: "*.py\n__pycache__/"
hooks: [docs/root_pages.py]
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md, pipeline]

theme:
  name: material
  font: false # web fonts would come from another host
  features: [content.code.copy, navigation.sections]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [pipeline, flows]
          options:
            extensions: [docs/shared_parameters.py]
            docstring_style: numpy
            docstring_section_style: list
            separate_signature: true
            show_root_toc_entry: false
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Guides:
      - guides/clean.md
      - guides/dataset.md
      - guides/library.md
      - guides/taste.md
      - guides/cluster.md
      - guides/audit.md
      - guides/fiftyone.md
  - Using it:
      - commands.md
      - api.md
      - grade.md
      - curate.md
      - matches.md
      - export.md
      - report.md
      - review.md
      - flags.md
      - audit.md
      - denoise.md
      - glossary.md
  - What it reads:
      - sources.md
      - library.md
      - datasets.md
      - parquet.md
      - formats.md
      - labels.md
  - Running it:
      - scale.md
      - store.md
      - deploy.md
      - platforms.md
      - flows.md
  - Models and methods:
      - models/default.md
      - models/deep.md
      - evaluate.md
      - plugins.md
      - Methods:
          - methods/README.md
          - methods/photo.md
          - methods/brisque.md
          - methods/niqe.md
          - methods/piqe.md
          - methods/bws.md
          - methods/seer.md
          - methods/structure.md
  - The project:
      - changelog.md
      - architecture.md
      - contributing.md
      - data.md
