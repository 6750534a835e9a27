"""Large models with simulated data, for the benchmark and the tests."""

import numpy as np


def split_ballot_file(countries, seed=1):
    """Three traits by four methods in the matrix language. Each country has three ballots, which ask the first method
    and one other. An item that was not asked has no loading, and variance 1.
    """
    rng, lines = np.random.default_rng(seed), []
    traits = np.tile(np.eye(3), (4, 1)) * np.repeat([0.8, 0.75, -0.85, 0.7], 3)[:, None]
    methods = np.repeat(np.eye(4), 3, axis=0) * [0.0, 0.35, 0.4, 0.5]
    for group in range(3 * countries):
        asked = [0, 1, 2, *range(3 + 3 * (group % 3), 6 + 3 * (group % 3))]
        loadings = traits * (1 + 0.05 * rng.normal(size=(12, 1)))
        truth = loadings @ (0.6 * np.eye(3) + 0.4) @ loadings.T + methods @ methods.T + 0.3 * np.eye(12)
        cases, matrix = rng.multivariate_normal(np.zeros(12), truth, 600), np.eye(12)
        matrix[np.ix_(asked, asked)] = np.corrcoef(cases[:, asked].T)
        lines += [f"Country {group // 3 + 1}, ballot {group % 3 + 1}"]
        lines += [f"DA NI=12 NO=600 MA=CM {'' if group else f'NG={3 * countries}'}", "CM"]
        lines += [" ".join(f"{value:.4f}" for value in row[: k + 1]) for k, row in enumerate(matrix)]
        if group:
            lines += ["MO LY=FU,FI TE=SY,FI PS=IN BE=IN GA=IN PH=IN"]
        else:
            lines += ["MO NY=12 NE=12 NK=7 LY=FU,FI TE=SY,FI PS=SY,FI BE=FU,FI GA=FU,FI PH=SY,FI"]
            lines += [f"FR GA {k + 1} {k % 3 + 1}\nVA 1 GA {k + 1} {k // 3 + 4}" for k in range(12)]
            lines += ["VA 1 PH 1 1 PH 2 2 PH 3 3", "FR PH 2 1 PH 3 1 PH 3 2 PH 5 5 PH 6 6 PH 7 7"]
        lines += [f"VA 1 LY {k + 1} {k + 1}\nFR TE {k + 1} {k + 1}" for k in asked]
        lines += [f"VA 1 TE {k + 1} {k + 1}" for k in range(12) if k not in asked]
        lines += [f"EQ TE {group - group % 3 + 1} {k} {k} TE {k} {k}" for k in (1, 2, 3) if group % 3]
        lines += ["OU MI SC AD=OFF"]
    return "\n".join(lines) + "\n"
