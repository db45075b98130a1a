"""`python -m experiments`: the `mse` command, for machines where pip's scripts are not on the path."""

import sys
from pathlib import Path

if __name__ == "__main__":
    # Python looks in the working folder first, where a user's own procedures.py would hide the package of that name.
    sys.path.sort(key=lambda folder: Path(folder).resolve() == Path.cwd() and not Path(folder, "procedures").is_dir())

    from experiments.commands import program

    sys.exit(program())
