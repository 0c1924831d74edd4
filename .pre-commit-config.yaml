repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and the import rules
        entry: ./run lint
        language: script
        types_or: [python, toml]
        pass_filenames: false
