"""`python -m experiments`: the `mse` command, for machines where pip's scripts are not on the path."""

import sys

from experiments.commands import program

if __name__ == "__main__":
    sys.exit(program())
