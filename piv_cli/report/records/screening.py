"""The screening as JSON records."""

import numpy as np

from piv_cli.data.sample import show_code
from piv_cli.report.records.basic import Record
from piv_cli.screening.continuous import Normality
from piv_cli.screening.screen import Screening


def _normality(test: Normality) -> Record:
    keys = ("skewness", "skewness_z", "skewness_p", "kurtosis", "kurtosis_z", "kurtosis_p", "chi_square", "p")
    return {key: getattr(test, key) for key in keys}


def _variables(screening: Screening) -> Record:
    variables: Record = {}
    for variable, missing in zip(screening.variables, screening.missing.per_variable):
        record = variables[variable.name] = {
            "type": "ordinal" if variable.ordinal else "continuous",
            "missing": missing,
        }
        if variable.ordinal:
            codes = list(map(show_code, variable.values))
            record |= {
                "counts": dict(zip(codes, screening.counts[variable.name])),
                "thresholds": screening.thresholds.get(variable.name, []),
            }
            if variable.name in screening.weighted_counts:
                record["weighted_counts"] = dict(zip(codes, screening.weighted_counts[variable.name]))
            record |= {"labels": dict(zip(codes, variable.labels))} if variable.labels else {}
        elif s := screening.summaries.get(variable.name):
            record |= {"mean": s.mean, "sd": s.deviation, "minimum": s.minimum, "maximum": s.maximum} | _normality(
                s.normality
            )
    return variables


def screening_record(screening: Screening) -> Record:
    missing, pairs = screening.missing, screening.pairs
    record: Record = {"cases": missing.cases, "complete_cases": missing.complete, "variables": _variables(screening)}
    record |= {"patterns": missing.patterns, "effective_sample_sizes": missing.effective}
    if design := screening.design:
        record["design"] = vars(design) | {"margins": {name: vars(margin) for name, margin in design.margins.items()}}
    if clusters := screening.clusters:
        sizes = dict(zip(("smallest", "median", "largest"), clusters.sizes)) | {"mean": clusters.mean_size}
        record["clusters"] = {"variable": clusters.variable, "count": clusters.count, "sizes": sizes}
        record["clusters"] |= {"of_one_case": clusters.singles, "icc": clusters.shares}
    if pairs is not None:
        every = np.arange(len(pairs.first))
        columns = (
            pairs.first,
            pairs.second,
            pairs.correlation,
            pairs.deviance,
            pairs.df,
            pairs.p,
            pairs.rmsea,
            pairs.p_close(every),
        )
        record["pairs"] = [
            {
                "variables": [pairs.names[i], pairs.names[j]],
                "correlation": r,
                "g2": g2,
                "df": df,
                "p": p,
                "rmsea": rmsea,
                "p_close": close,
            }
            for i, j, r, g2, df, p, rmsea, close in zip(*(column.tolist() for column in columns))
        ]
    if found := screening.straight_lining:
        record["one_answer"] = {
            "items": found.items,
            "cases": found.cases,
            "count": found.counts.sum(),
            "answers": {
                answer: {"count": count, "expected": expected}
                for answer, count, expected in zip(found.answers, found.counts, found.expected)
            },
        }
    if screening.multivariate:
        record["multivariate_normality"] = _normality(screening.multivariate) | {
            "relative_kurtosis": screening.relative_kurtosis
        }
    return record


def all_groups_record(screenings: list[Screening]) -> Record:
    """The counts, summed over the groups."""
    if len(screenings) == 1:
        return screening_record(screenings[0])
    variables: Record = {}
    patterns: dict[str, int] = {}
    for screening in screenings:
        for name, counts in _variables(screening).items():
            total = variables.setdefault(name, {"type": counts["type"], "missing": 0})
            total["missing"] += counts["missing"]
            for code, count in counts.get("counts", {}).items():
                total.setdefault("counts", {})[code] = total.get("counts", {}).get(code, 0) + count
        for pattern, count in screening.missing.patterns.items():
            patterns[pattern] = patterns.get(pattern, 0) + count
    cases, complete = (sum(getattr(s.missing, key) for s in screenings) for key in ("cases", "complete"))
    return {"cases": cases, "complete_cases": complete, "variables": variables, "patterns": patterns}
