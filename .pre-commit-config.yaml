# The tools are those of .venv, which `python3 scripts/test.py` makes. Activate it before you commit.
repos:
  - repo: local
    hooks:
      - { id: lint, name: ruff check, entry: ruff check --fix, language: system, types: [python] }
      - { id: format, name: ruff format, entry: ruff format, language: system, types: [python] }
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^jaxmh/
        pass_filenames: false
