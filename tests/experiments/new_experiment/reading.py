"""What `mse new` would read, without fitting anything."""

from types import SimpleNamespace

import numpy as np

from experiments.new_experiment.proposal import stock_of
from experiments.new_experiment.recognising import home_of, propose
from mse.language import LANGUAGES, Language
from mse.tables.read_as import ReadAs


def read(home, **read_as):
    """The keys, the catch, each index's values and errors, any data with ages, and all that is said."""
    proposal = propose(*home_of(home, ReadAs(read_as, asks=True)))
    stock = stock_of(proposal.keys)
    messages = [*stock.reading(), *stock.data_warnings(), *proposal.notes]
    said = {code: "\n".join(map(Language(code).say, messages)) for code in LANGUAGES}
    found = SimpleNamespace(keys=proposal.keys, stock=stock, said=said["en"], data=None, errors={})
    if proposal.keys["kind"] == "tables":
        history = stock.history()
        found.catch, observed = history["catch"].values[0], history["observed_index"]
    else:
        found.catch, observed = stock.catches().values, stock.observations()
    found.indices = {str(name): values.dropna().to_numpy() for name, values in observed.to_pandas().items()}
    if proposal.keys["kind"] == "state_space":
        found.data = stock._read()[0].data
    elif proposal.keys["kind"] == "surplus_production":
        found.errors = {name: np.array(values) for name, values in stock._data()["standard_error"].to_pandas().items()}
    return found
