"""The defaults that have changed since the first release, which `defaults = "first_release"` restores all at once.

Each has a key of its own, and a row in docs/upgrading.md. A key that a table states is never replaced.
"""

from typing import Any, NamedTuple

from experiments.reading.document import Document


class FormerDefault(NamedTuple):
    section: str
    """Such as `metrics`. Empty for the top level of the file."""
    kinds: tuple[str, ...]
    """The kinds of table that it applies to; for an operating model, the kinds of its stock. Empty for all."""
    keys: dict[str, Any]
    """The keys that give the former result. An inner table is filled in key by key, unless it is of another `kind`."""


FORMER_DEFAULTS = (
    FormerDefault("metrics", ("growth",), {"unfished_share": 0.0}),
    FormerDefault("stocks", ("state_space",), {"use_degenerate": True}),
    FormerDefault("operating_models", ("state_space",), {"recruitment": {"kind": "resample"}}),
    FormerDefault("operating_models", ("state_space",), {"process_error": {"kind": "none"}}),
    FormerDefault("operating_models", ("state_space",), {"process_error": {"kind": "decay", "bias_correction": False}}),
    FormerDefault(
        "operating_models", ("state_space", "tables", "haddock_reconstruction"), {"equilibrium": "deterministic"}
    ),
    FormerDefault("", (), {"standard_errors": "simulations", "reference_point_simulations": 200}),
    FormerDefault("reference_points", ("long_term_ssb",), {"projections_per_draw": 1}),
    FormerDefault(
        "operating_models",
        ("delay_difference",),
        {"recruitment": {"kind": "lognormal"}, "equilibrium": "deterministic"},
    ),
)


def with_former_defaults(
    document: Document, section: str, table: dict[str, Any], kind: object = None
) -> dict[str, Any]:
    """One of the document's tables, with the former defaults filled in if the document asks for them.

    An operating model has no `kind`, and is given that of its stock.
    """
    if document.tables.get("defaults") != "first_release":
        return table
    kind = kind or table.get("kind")
    for former in FORMER_DEFAULTS:
        if former.section == section and (not former.kinds or kind in former.kinds):
            table = _filled(table, former.keys)
    return table


def _filled(table: dict[str, Any], keys: dict[str, Any]) -> dict[str, Any]:
    filled = table | {key: value for key, value in keys.items() if key not in table}
    for key, former in keys.items():
        given = table.get(key)
        if isinstance(given, dict) and isinstance(former, dict) and former.get("kind") in (None, given.get("kind")):
            filled[key] = _filled(given, former)
    return filled
