import pytest

from experiments.explorer.minutes import Minutes
from experiments.explorer.tab import Tab
from experiments.explorer.workbench import Workbench
from mse.language import Language
from tests import example
from tests.experiments.explorer import meeting


@pytest.fixture(scope="session")
def workbench(tmp_path_factory):
    return Workbench(example.study(tmp_path_factory.mktemp("explorer"), **meeting.sections()), Language())


@pytest.fixture
def tab(workbench):
    return Tab(workbench)


@pytest.fixture(scope="session")
def minutes():
    return Minutes()


@pytest.fixture(scope="session")
def address(workbench, minutes):
    """Of a server that lives as long as the tests."""
    pytest.importorskip("shiny")
    from experiments.explorer.serving import listen, serving

    with listen(0) as listener, serving(workbench, listener, minutes) as server:
        yield server.address
