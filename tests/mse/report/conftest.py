import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parent))  # for made_up and in_browser


@pytest.fixture(scope="session")
def evaluation():
    from made_up import made_up

    return made_up()
