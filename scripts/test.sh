#!/usr/bin/env bash
# Install everything, then run the linters and the type checker, build the manual, and test.
set -euo pipefail
cd "$(dirname "$0")/.."
bash scripts/install.sh dev
export PATH="$PWD/.venv/bin:$PATH"
unset PYTHONDONTWRITEBYTECODE  # the tests start over a hundred processes

ruff check .
ruff format --check .
lint-imports
mkdocs build --strict
mypy &  # beside the tests, whose start leaves a core idle
types=$!
pytest -q --durations 8 -n 2 --dist worksteal --ignore tests/end_to_end
wait "$types"
# These run in real time, so they get the machine to themselves: even a niced job drops their frames.
pytest -q --durations 8 -n 3 --dist worksteal tests/end_to_end
