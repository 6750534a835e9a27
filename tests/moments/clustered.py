"""Two-level samples with every kind of variable."""

import numpy as np

from piv_cli.base.levels import part_name
from piv_cli.data.sample import Sample, Variable
from piv_cli.data.survey.design import Design, Frame
from piv_cli.moments.levels.sorting import two_level_layout

# A name's first letter says whether it is ordinal, continuous or a covariate, and its second at which levels it is.
LEVELS = {"s": ("within", "between"), "w": ("within",), "b": ("between",)}
CUTS = np.array([-0.8, 0.1, 0.9])


def drawn(rng, names, sizes, missing=0.0, rho=0.45, between=0.3):
    """All within parts correlate alike, and all between parts at 0.6. Covariates come last."""
    cluster = np.repeat(np.arange(len(sizes)), sizes)
    common = rng.standard_normal(len(cluster)), rng.standard_normal(len(sizes))
    parts = {}
    for name in reversed(names):
        own = rng.standard_normal(len(cluster)), rng.standard_normal(len(sizes))
        if name[0] == "x":
            parts[name] = (own[0] + 1, np.zeros(len(sizes))) if name[1] == "w" else (0 * own[0], 2 * own[1] - 1)
            continue
        within = np.sqrt(rho) * common[0] + np.sqrt(1 - rho) * own[0]
        among = (np.sqrt(0.6) * common[1] + np.sqrt(0.4) * own[1]) * (1 if name[1] == "b" else np.sqrt(between))
        within = within + sum(0.3 * part[0] for other, part in parts.items() if other[0] == "x")
        among = among + sum(0.1 * part[1] for other, part in parts.items() if other[0] == "x")
        parts[name] = within * (name[1] != "b"), among * (name[1] != "w")
    variables, columns = [], []
    for name in names:
        values = parts[name][0] + parts[name][1][cluster]
        lost = rng.random(len(sizes))[cluster] if name[1] == "b" else rng.random(len(cluster))
        lost = (lost < missing) & (name[0] != "x")
        if name[0] == "o":
            variables.append(Variable(name, True, (1.0, 2.0, 3.0, 4.0)))
            columns.append(np.where(lost, 4, np.searchsorted(CUTS, values)).astype(np.uint8))
        else:
            variables.append(Variable(name))
            columns.append(np.where(lost, np.nan, values if name[0] == "x" else 3 * values + 10))
    design = Design(np.ones(len(cluster)), cluster, Frame(np.zeros(len(sizes), dtype=int), {"cluster": "unit"}))
    return Sample(tuple(variables), tuple(columns), design)


def layout_of(sample, conditional=True):
    parts = [part_name(name, level) for name in sample.names for level in LEVELS[name[1]]]
    return two_level_layout(sample, parts, sum(name[0] == "x" for name in sample.names) * conditional)
