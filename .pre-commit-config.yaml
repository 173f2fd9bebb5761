# The tools come from .venv, which scripts/setup makes, so their versions are CI's.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and the direction of imports
        entry: scripts/lint
        language: system
        types_or: [python, toml]
        pass_filenames: false
