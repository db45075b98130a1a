"""An R object as plain data, which says where it stands when it lacks what is asked of it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.errors import InputError


@dataclass(eq=False, slots=True)
class RObject:
    """`value` is an array of numbers, a list of texts or of objects, or None. An S4 object's slots are attributes."""

    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)
    place: str = ""

    @property
    def classes(self) -> list[str]:
        return self.attributes["class"].texts() if "class" in self.attributes else []

    def texts(self) -> list[str]:
        return [one for one in self.value if isinstance(one, str)] if isinstance(self.value, list) else []

    def items(self) -> Iterator[tuple[str, "RObject"]]:
        """Of a list. A member without a name goes by its number."""
        names = self.attributes["names"].texts() if "names" in self.attributes else []
        for at, member in enumerate(self.value if isinstance(self.value, list) else ()):
            if isinstance(member, RObject):
                name = (names[at] if at < len(names) else "") or str(at + 1)
                yield name, RObject(member.value, member.attributes, f"{self.place}${name}".lstrip("$"))

    def get(self, *path: str) -> "RObject | None":
        """The first member of that name, or else the slot. None if it is absent or NULL."""
        found = next((member for name, member in self.items() if name == path[0]), None)
        if found is None and (slot := self.attributes.get(path[0])):
            found = RObject(slot.value, slot.attributes, f"{self.place}@{path[0]}".lstrip("@"))
        if found is None or (found.value is None and not found.attributes):
            return None
        return found.get(*path[1:]) if path[1:] else found

    def __getitem__(self, name: str) -> "RObject":
        if (found := self.get(name)) is None:
            raise InputError(
                f'{self.place or "the object"} has no "{name}". It may be from a version that is not known.'
            )
        return found

    def __contains__(self, name: str) -> bool:
        return (found := self.get(name)) is not None and (found.value is None or len(found.value) > 0)

    def array(self) -> np.ndarray:
        """In its own shape, with NaN for NA. A data frame gives its columns side by side."""
        if "data.frame" in self.classes:
            return np.column_stack([column.array() for _, column in self.items()])
        if not isinstance(self.value, np.ndarray):
            raise InputError(f"{self.place} must hold numbers.")
        values = self.value.astype(float)
        if self.value.dtype.kind == "i":
            values[self.value == -(2**31)] = np.nan
        shape = self.attributes["dim"].array().astype(int) if "dim" in self.attributes else [len(values)]
        if np.prod(shape) != len(values):
            raise InputError(f"{self.place} has {len(values)} values, which do not fill its dimensions.")
        return values.reshape(shape, order="F")

    def number(self) -> float:
        if not (values := self.array().ravel()).size:
            raise InputError(f"{self.place} is empty.")
        return float(values[0])

    def labels(self, axis: int) -> list[str]:
        names = self.attributes.get("dimnames", RObject([])).value
        return names[axis].texts() if isinstance(names, list) and axis < len(names) else []

    def named(self, name: str) -> np.ndarray:
        """All the numbers of a vector that have one name."""
        names = self.attributes["names"].texts() if "names" in self.attributes else []
        return self.array().ravel()[[at for at, one in enumerate(names) if one == name]]


def named_list(members: dict[str, RObject]) -> RObject:
    return RObject(list(members.values()), {"names": RObject(list(members))})
