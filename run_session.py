"""The same command line as `ssvep`. Given only a config, it runs `spell`."""

import sys

from app.cli import main_with_default

if __name__ == "__main__":
    main_with_default(sys.argv[1:])
