"""A small experiment to explore, and the changes that a browser would send."""

from experiments.explorer.tab import Change
from tests import example

RISK, CATCH = "P(SSB > LRP)", "Median catch"


def sections(**changes):
    models = example.tables()["operating_models"]
    models["poor_recruitment"] = {"like": "high_M", "set": "robustness"}
    procedures = {name: example.PROCEDURES[name] for name in ("precautionary", "TAC_5")}
    return {"simulations": 20, "years": 25, "operating_models": models, "procedures": procedures} | changes


def with_rule(**keys):
    """The same two procedures, the first with other keys."""
    return sections()["procedures"] | {"precautionary": example.PRECAUTIONARY | keys}


def put(tab, kind, texts):
    tab.apply(Change(kind=kind, name=list(texts)[-1], texts=texts, edition=tab.edition))


def choose(tab, kind, name=""):
    tab.apply(Change(kind=kind, name=name))


def rows_of(performance, procedure):
    rows = performance[performance["procedure"] == procedure]
    return rows.drop(columns="procedure").reset_index(drop=True)
