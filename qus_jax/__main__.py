"""`python -m qus_jax` is `qus`."""

import sys

from qus_jax.cli import main

if __name__ == "__main__":
    sys.exit(main())
