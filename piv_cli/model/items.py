"""What measures a latent variable. This is the one place that says what a factor's items are."""

from collections.abc import Sequence

from piv_cli.base.frozen import frozen
from piv_cli.model.slot import Kind


@frozen
class ItemRule:
    """A factor's items are the observed variables that depend on it, less those declared as outcomes."""

    observed: frozenset[str]
    latents: frozenset[str]
    outcomes: frozenset[str]

    def is_loading(self, kind: Kind, lhs: str, rhs: str | int | None) -> bool:
        return kind == "path" and rhs in self.latents and lhs in self.observed and lhs not in self.outcomes

    def indicators(self, effects: Sequence[str]) -> list[str]:
        """Of the variables that depend on one latent variable, those that set its scale and its direction.

        They are its items or, if it has none, the factors below it. A composite has only its outcomes.
        """
        measuring = [name for name in effects if name not in self.outcomes]
        items = [name for name in measuring if name in self.observed]
        return items or measuring or list(effects)
