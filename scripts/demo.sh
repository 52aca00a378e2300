#!/usr/bin/env bash
# Install everything, then run the demo: in a window, or headless where there is no screen.
set -euo pipefail
root=$(dirname "$0")/..
bash "$root/scripts/install.sh"
exec "$root/.venv/bin/ssvep" demo "$@"
