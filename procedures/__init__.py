"""The decisions: harvest control rules and their modifiers. They see observed data only."""

from procedures.rule import Rule

__all__ = ["Rule"]
