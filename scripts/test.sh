#!/usr/bin/env bash
# Install everything, then run the linters, the type checker and the tests.
set -euo pipefail
cd "$(dirname "$0")/.."
bash scripts/install.sh dev
export PATH="$PWD/.venv/bin:$PATH"
unset PYTHONDONTWRITEBYTECODE  # the tests start over a hundred processes

ruff check .
ruff format --check .
lint-imports
pytest -q --durations 8 -n 2 --dist worksteal --ignore tests/end_to_end --ignore tests/decoding

# The end-to-end tests run in real time and mostly wait. What only computes gets the time they leave.
log=$(mktemp)
trap 'rm "$log"' EXIT
nice -n 19 sh -c 'mypy && pytest -q --durations 8 tests/decoding' >"$log" 2>&1 &
status=0
pytest -q --durations 8 -n 3 --dist worksteal tests/end_to_end || status=$?
wait $! || status=$?
cat "$log"
exit "$status"
