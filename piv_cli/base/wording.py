"""Advice that names a statement, which each language spells in its own way."""

import re
from collections.abc import Sequence
from dataclasses import asdict, replace
from string import Formatter

from piv_cli.base.frozen import frozen


@frozen
class Wording:
    """A field is empty if the language has no such statement."""

    method: str = ""  # what stands before the name of a method
    start: str = ""  # an example of a starting value
    iterations: str = ""
    theta: str = ""
    restatements: tuple[tuple[str, str], ...] = ()  # patterns of SIMPLIS in a text, each with its replacement

    def restated(self, text: str) -> str:
        for pattern, replacement in self.restatements:
            text = re.sub(pattern, replacement, text)
        return text

    def filled(self, template: str) -> str:
        """Without the lines that name a statement which the language lacks."""
        statements = asdict(self)
        lines = [
            line.format(**statements)
            for line in template.splitlines()
            if all(statements[name] for _, name, _, _ in Formatter().parse(line) if name)
        ]
        return "\n".join(lines)


SIMPLIS = Wording(
    method="Method: ",
    start="Y = (0.5)*F",
    iterations="Iterations: 5000",
    theta="Parameterization: Theta",
)
MATRIX = Wording(method="ME=", start="ST 0.5 LX(2,1)")
PRELIS = Wording()
LAVAAN = replace(
    SIMPLIS,
    start="F =~ start(0.5)*y",
    restatements=(
        (r"Label a path as Y = a\*X, and any parameter as: .*", "Label a parameter as in: y ~ a*x"),
        (r"write Constrain for Define", "write == for :="),
        (r"Between: Set the Variances of (.*) Free", r"under level: 2, a line such as y ~~ y for each of \1"),
        (r"Add a line such as: .* = (\S+)$", r"Add a line such as: \1 =~ a + b + c"),
        (r"Define the difference between its sides", "define the difference between its sides with :="),
        (r"(Take it out of|under) Between", r"\1 level: 2"),
        (r"under Within", "under level: 1"),
    ),
)
MPLUS = Wording(
    method="Method: ",
    start="f BY y*0.5;",
    iterations="Iterations: 5000",
    theta="Parameterization: Theta",
    restatements=(
        (r"Label a path as Y = a\*X, and any parameter as: .*", "Label a free parameter as in: y ON x (a);"),
        (r"Between: Set the Variances of (.*) Free", r"%BETWEEN% \1;"),
        (r"Add a line such as: .* = (\S+)$", r"Add a line such as: \1 BY a b c;"),
        (r"Define the difference between its sides", "use MODEL TEST"),
        (r"Take it out of Between", "List it under WITHIN"),
        (r"under (Within|Between)\b", r"under %\1%"),
        (r"Use DWLS or PIV, or declare a predictor Continuous", "Use ESTIMATOR = WLSMV"),
        (r"Add Standard Deviations, or the line Analyze Correlations", "Add STDEVIATIONS to the data and to TYPE"),
        (r"Method: DWLS", "ESTIMATOR = WLSMV"),
        (r"Method: Robust ML", "ESTIMATOR = MLR"),
        (r"Method: (\w+)", r"ESTIMATOR = \1"),
        (r"Parameterization: (Theta|Delta)", r"PARAMETERIZATION = \1"),
        (r"Information: Expected", "INFORMATION = EXPECTED"),
        (r"Bootstrap: (\d+)", r"BOOTSTRAP = \1"),
        (r"Iterations: (\d+)", r"ITERATIONS = \1"),
        (r"Missing Value Code: '?([*.])'?$", r"MISSING = \1;"),
        (r"Missing Values: (?:Pairwise or Multiple Imputation|Pairwise|FIML)", "LISTWISE = OFF"),
        (r"(?:with )?Continuous: All", "with no CATEGORICAL list"),
        (r"Declare it Ordinal", "List it under CATEGORICAL"),
        (r"Declare the variable Continuous", "Take the variable out of CATEGORICAL"),
        (r"Recode (\w+): (\S+) = (\S+)", r"DEFINE: IF (\1 EQ \2) THEN \1 = \3;"),
        (r"(with|by) Recode", r"\1 DEFINE"),
        (r"Select Cases: (\w+) <> (\S+)", r"USEOBSERVATIONS = \1 NE \2;"),
        (r"Select Cases keeps", "The selection keeps"),
        (r"with Select Cases", "with USEOBSERVATIONS"),
        (r"Cluster: school", "CLUSTER = school;"),
        (r"(?<!piv: )\b((?:Invariance|Options|Outcomes): )", r"!piv: \1"),
    ),
)


class Advice(str):
    """Made from a template, whose fields are those of `Wording`. It reads as SIMPLIS until it is worded otherwise."""

    template: str

    def __new__(cls, template: str, before: Sequence[str] = ()) -> "Advice":
        """The lines `before` stand as they are, and so may hold the user's text."""
        template = "\n".join([*(line.replace("{", "{{").replace("}", "}}") for line in before), template])
        advice = super().__new__(cls, SIMPLIS.filled(template))
        advice.template = template
        return advice

    def __reduce__(self) -> tuple[type["Advice"], tuple[str]]:
        return Advice, (self.template,)
