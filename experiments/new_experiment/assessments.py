"""Another program's fitted assessment."""

from pathlib import Path
from typing import Any

from experiments.new_experiment.proposal import Proposal, stock_of
from mse.language import Message
from mse.tables.read_as import ReadAs
from operating_models.formats.assessment_output.recognising import companions, format_of, outputs_in
from operating_models.stocks.assessment.stock import output_in


def is_output(path: Path) -> bool:
    return path.is_file() and format_of(path) is not None


def output_among(folder: Path) -> Path | None:
    """For a folder that has no data of any other kind."""
    return output_in(folder) if outputs_in(folder) else None


def propose(path: Path, read_as: ReadAs) -> Proposal:
    chosen = [name for name, meaning in read_as.meanings.items() if meaning == "assessment" and read_as.of(name)]
    keys: dict[str, Any] = {"kind": "assessment", "path": path, **companions(path)}
    keys |= {"object": chosen[0]} if chosen else {}
    fbar_ages = stock_of(keys).history().attrs.get("fbar_ages")
    return Proposal(Message("new.about.tables"), keys | ({"fbar_ages": fbar_ages} if fbar_ages else {}))
