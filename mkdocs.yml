site_name: Radon DIT
theme: readthedocs
use_directory_urls: false  # so that the built pages also open from disk
exclude_docs: "*.py"
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Get started:
      - index.md
      - optical.md
      - micro-ct.md
      - synchrotron.md
      - electron.md
      - simulation.md
  - How to:
      - problems.md
      - dock.md
      - export.md
      - python.md
  - How it works: method.md
  - Reference:
      - settings.md
      - command-line.md
      - api.md
      - formats.md
      - conventions.md
      - glossary.md
      - benchmarks.md
  - For developers:
      - architecture.md
      - validation.md
      - contributing.md
