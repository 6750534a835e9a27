"""One questionnaire study, as data and as command files, with any choice of features.

Two traits have four items each, of which the last two are reversed. `shorthand` asks for the features by their own
statements. `longhand` states the same model by relationships and labels alone, and scales each factor by a marker.
"""

from dataclasses import dataclass

import numpy as np

from piv_cli.model.requests import LEVELS
from tests.helpers import csv_text, cut

FEATURES = (
    *("groups", "occasions", *LEVELS, "partial", "rotation", "labels", "covariates", "outcomes", "method", "theta"),
    *("pairwise", "imputation", "weights", "frequencies", "reliability", "scores", "untidy"),
)
TRAITS = {"A": "a", "B": "b", "C": "c", "D": "d"}  # C and D are A and B at the second occasion
FIRST = {"A": "A", "B": "B", "C": "A", "D": "B"}
LOADINGS = np.array([0.8, 0.7, -0.75, -0.65])
SHARES = (0.2, 0.5, 0.8)
ROWS = 900
WORDS = {"1": "Never", "2": "rarely", "3": "Often", "4": "ALWAYS", "": ""}


@dataclass(frozen=True)
class Study:
    features: frozenset
    ordinal: bool

    @classmethod
    def of(cls, features, ordinal):
        """With whatever the features need in order to mean anything."""
        features = set(features)
        if "partial" in features and not features & set(LEVELS):
            features.add("intercepts")
        if features & set(LEVELS) and "occasions" not in features:
            features.add("groups")
        return cls(frozenset(features), ordinal or "theta" in features)

    def __contains__(self, feature):
        return feature in self.features

    def holds(self, level):
        return any(one in self for one in LEVELS[LEVELS.index(level) :])

    @property
    def groups(self):
        return 2 if "groups" in self else 1

    @property
    def waves(self):
        return ["AB", "CD"] if "occasions" in self else ["AB"]

    @property
    def traits(self):
        return list("".join(self.waves))

    def items_of(self, *traits):
        return [f"{TRAITS[trait]}{number}" for trait in traits for number in (1, 2, 3, 4)]

    @property
    def items(self):
        return self.items_of(*self.traits)

    def data(self, rng):
        """The columns of the file, and the same before any value was lost."""
        g = np.arange(ROWS) % 2
        x = (np.arange(ROWS) // 2 % 2) * 1.0  # a dummy that splits each group in half
        common = rng.normal(size=(ROWS, 1))
        early = 0.3 * (g + x)[:, None] + 0.55 * common + 0.8 * rng.normal(size=(ROWS, 2))
        factors = np.hstack([early, 0.3 + 0.5 * early + 0.9 * rng.normal(size=(ROWS, 2))])
        style = rng.normal(size=(ROWS, 1)) * 0.3 * ("method" in self)
        errors = np.tile(0.25 * rng.normal(size=(ROWS, 8)), 2) + 0.55 * rng.normal(size=(ROWS, 16))
        values = np.repeat(factors, 4, axis=1) * np.tile(LOADINGS, 4) + style + errors
        whole = {
            name: cut(column, *SHARES) if self.ordinal else 3 + column
            for name, column in zip(self.items_of(*TRAITS), values.T)
        }
        whole |= {"x": x, "g": g + 1.0, "income": 50 + 5 * g + 6 * early.sum(axis=1) + 12 * rng.normal(size=ROWS)}
        whole |= {"w": rng.uniform(0.5, 2, ROWS), "n": rng.integers(0, 4, ROWS) * 1.0}
        columns = dict(whole)
        if "pairwise" in self or "imputation" in self:
            # Imputation must undo a loss that depends on another answer.
            chance = 0.5 * (values[:, 0] > 0) if "imputation" in self else 0.2
            for name in ("a2", "a3", "b2"):
                columns[name] = np.where(rng.random(ROWS) < chance, np.nan, whole[name])
        return columns, whole

    def data_file(self, columns):
        """An untidy one has a title, lists of choices, and ordinal items as words or else a subtotal for each half."""
        if "untidy" not in self:
            return csv_text(columns)
        names, *rows = (line.split(",") for line in csv_text(columns).splitlines())
        for number, row in enumerate(rows):
            row[:16] = [WORDS[cell] for cell in row[:16]] if self.ordinal else row[:16]
            row.append(["1", "2", '"1,2"'][number % 3])
        for end in () if self.ordinal else (ROWS, ROWS // 2):
            sums = [np.nansum(values[end - ROWS // 2 : end]) for values in columns.values()]
            rows.insert(end, [*map(str, sums), "Subtotal"])
        return "\n".join(map(",".join, [["Our study"], [], [*names, "choices"], *rows])) + "\n"

    def settings(self):
        """The lines that both hands share."""
        lines = {
            "pairwise": "Missing Values: Pairwise",
            "imputation": "Multiple Imputation\nImputations: 3",
            "weights": "Weight: w",
            "theta": "Parameterization: Theta",
        }
        method = "Method: DWLS" if self.ordinal else "Method: ML"
        return [method, "Print Reliability", *(line for feature, line in lines.items() if feature in self)]

    def structure(self):
        """What relates the factors to each other and to the covariate, and the method factor."""
        lines = []
        if "covariates" in self:
            lines += [f"{' '.join(self.traits)} = x", f"Let the Errors of {' '.join(self.traits)} Correlate"]
        if "method" in self:
            lines += [f"{' '.join(self.items)} = 1*M"]
            others = "x" if "covariates" in self else " ".join(self.traits)
            lines += [f"Set the Covariances between M and {others} to 0"]
        return lines

    @property
    def latents(self):
        return self.traits + ["M"] * ("method" in self)

    def shorthand(self):
        lines = ["Raw Data from File data.csv", f"Latent Variables: {' '.join(self.latents)}"]
        for trait in self.traits:
            # A rotated factor points the way of its written loadings, which would otherwise cancel.
            start = "(-0.5)*" * ("rotation" in self)
            first, second, third, fourth = self.items_of(trait)
            lines += [f"{first} {second} = {trait}", f"{third} {fourth} = {start}{trait}"]
        lines += self.structure() + self.settings() + ["Factor Scores to File scores.csv"]
        statements = {
            "groups": "Groups by g",
            "occasions": "Occasions: A C\nOccasions: B D",
            "outcomes": f"income = {' '.join(self.traits)}\nOutcomes: income",
            "frequencies": "Frequency: n",
            "rotation": "\n".join(f"Rotate {' '.join(wave)}: Target" for wave in self.waves),
        }
        lines += [line for feature, line in statements.items() if feature in self]
        exceptions = " except Intercepts of a2, Loadings of b3, Errors of a4" * ("partial" in self)
        lines += [f"Invariance: {level}{exceptions}" for level in LEVELS if level in self]
        if "labels" in self:
            lines += [f"Let {label} be the {words}" for label, (words, _) in self.labelled().items()]
            lines += [f"Define {label}_twice = 2*{label}" for label in self.labelled()]
            lines += ["Define gap = v_g2 - v_g1"] * ("groups" in self)
        return "\n".join(lines) + "\n"

    def labelled(self):
        """Parameters that a shorthand may fix, free or rotate: each label's words, and its row in the result."""
        last, item = self.traits[-1], self.items[-1]
        error = "Error " * ("covariates" in self)
        labelled = {
            "v": (f"{error}Variance of {last}", ("covariance", last, last)),
            "c": (f"{error}Covariance of A and B", ("covariance", "A", "B")),
            "e": (f"Error Variance of {item}", ("covariance", item, item)),
        }
        if "rotation" not in self:
            labelled["l"] = (f"Path from {last} to {item}", ("path", item, last))
        return labelled

    def _keeps(self, level, item):
        """`item` is named as at the first occasion."""
        freed = {"loadings": ["b3"], "intercepts": ["a2", "b3"], "errors": ["a4"]}
        return self.holds(level) and not ("partial" in self and item in freed.get(level, []))

    def _item_lines(self, item, trait, wave, version, later):
        first = TRAITS[FIRST[trait]] + item[1]

        def label(stem, level):
            return f"{stem}_{first}" + ("" if self._keeps(level, first) else version)

        lines = []
        for factor in wave if "rotation" in self else trait:
            if item[1] == "1":
                lines.append(f"{item} = {int(factor == trait)}*{factor}")
            else:
                lines.append(f"{item} = {label('l' + FIRST[factor], 'loadings')}*{factor}")
        if self.ordinal:
            lines += [f"Let {label(f't{k}', 'thresholds')} be Threshold {k} of {item}" for k in (1, 2, 3)]
        linked = later and self.holds("thresholds")
        if self.holds("configural") and not self.ordinal:
            lines.append(f"{item} = {label('i', 'intercepts')}*CONST")
        elif self.holds("configural"):
            lines.append(f"{item} = CONST" if linked and not self._keeps("intercepts", first) else f"{item} = 0*CONST")
        if "theta" in self and (not linked or self._keeps("errors", first)):
            lines.append(f"Set the Error Variance of {item} to 1")
        elif self._keeps("errors", first):
            lines.append(f"Let e_{first} be the Error Variance of {item}")
        elif not self.ordinal or linked:
            lines.append(f"Set the Error Variance of {item} Free")
        return lines

    def _group_lines(self, group):
        lines = []
        for time, wave in enumerate(self.waves):
            later = bool(group or time)
            for trait in wave:
                for item in self.items_of(trait):
                    lines += self._item_lines(item, trait, wave, f"_{group}_{time}", later)
                lines += [f"{trait} = CONST"] * (later and self.holds("intercepts"))
        if "occasions" in self:
            pairs = zip(self.items_of("A", "B"), self.items_of("C", "D"))
            lines += [f"Let the Errors of {one} and {other} Correlate" for one, other in pairs]
        error = "Error " * ("covariates" in self)
        traits = " ".join(self.traits)
        lines += [f"Set the {error}Variances of {traits} Free", f"Set the {error}Covariances of {traits} Free"]
        lines += self.structure()
        if "method" in self:
            lines += ["Set the Variance of M Free"] + ["M = CONST"] * (group and self.holds("intercepts"))
        if "method" in self and group and self.holds("loadings") and "partial" in self:
            lines += ["Set the Path from M to b3 Free"]
        if "outcomes" in self:  # under a factor of its own, it is no item of the others
            lines += ["income = 1*Y", "Set the Error Variance of income to 0", f"Y = {traits}"]
            lines += ["Set the Error Variance of Y Free"] + ["Y = CONST"] * self.holds("configural")
        return lines

    def longhand(self):
        """Under frequencies it reads the file with its rows repeated."""
        latents = self.latents + ["Y"] * ("outcomes" in self)
        lines = ["Group 1", "Raw Data from File long.csv", f"Latent Variables: {' '.join(latents)}", *self.settings()]
        for group in range(self.groups):
            lines += [f"Group {group + 1}"] * bool(group) + [f"Select Cases: g = {group + 1}"] * ("groups" in self)
            lines += self._group_lines(group)
        return "\n".join(lines) + "\n"
