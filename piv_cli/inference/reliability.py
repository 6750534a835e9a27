"""Reliability."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Reliability:
    """Of one group's factors."""
