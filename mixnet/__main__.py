"""`python -m mixnet`."""

import sys

from mixnet._cli import main

if __name__ == "__main__":
    sys.exit(main())
