"""Nothing becomes data only because nothing else claimed it: where there is doubt, the user is asked."""

from mse.errors import InputError
from mse.language import Message, spoken
from mse.tables import Source


def question(source: Source, name: str, why: Message, meanings: tuple[str, ...]) -> InputError:
    """`meanings` are the answers on offer, the likeliest first."""
    return InputError(spoken().say(_doubt("reading.unclear", source, str(source), name, why, meanings)))


def doubt(source: Source, name: str, why: Message, meanings: tuple[str, ...]) -> Message:
    """A slight one. `mse new` asks, and an experiment that names these data takes the first meaning, with a warning."""
    if source.read_as.asks:
        raise question(source, name, why, meanings)
    return _doubt("reading.doubtful", source, source.label, name, why, meanings)


def _doubt(key: str, source: Source, place: str, name: str, why: Message, meanings: tuple[str, ...]) -> Message:
    how = source.read_as.how_to_say(name, meanings[0])
    return Message(key, {"place": place, "name": name, "why": why, "how": how, "others": ", ".join(meanings[1:])})
