"""Seeded models in lavaan's syntax with their data, and how piv's results are held against lavaan's."""

from dataclasses import dataclass, field

import numpy as np

ITEMS = {f"f{k}": [f"y{4 * k - 3 + j}" for j in range(4)] for k in (1, 2, 3)}
WAVES = [f"w{k}" for k in (1, 2, 3, 4)]
COVARIATES = ["x1", "x2", "x3"]


@dataclass
class Case:
    seed: int
    groups: int
    estimator: str = "ML"
    missing: str = "listwise"
    ordinal: list = field(default_factory=list)
    theta: bool = False
    growth: bool = False
    unit_factors: bool = False
    lines: list = field(default_factory=list)
    data: dict = field(default_factory=dict)

    @property
    def model(self):
        return "\n".join(self.lines)

    @property
    def text(self):
        """As a command file, but for the data."""
        missing = {"listwise": "", "pairwise": "Missing Values: Pairwise", "ml": "Missing Values: FIML"}[self.missing]
        defaults = ["growth"] * self.growth + ["std.lv"] * self.unit_factors
        lines = [
            "Continuous: All",
            f"Ordinal: {' '.join(self.ordinal)}" * bool(self.ordinal),
            "Groups by g" * (self.groups > 1),
            f"lavaan Defaults: {' '.join(defaults)}" * bool(defaults),
            "Parameterization: Theta" * self.theta,
            missing,
            self.model,
            f"Method: {self.estimator}",
            "Conventions: lavaan",
        ]
        return "\n".join(filter(None, lines))


def drawn_values(rng, groups):
    """Three factors that depend on the covariates, their items, three outcomes and four waves. Errors are skewed."""
    g = np.repeat(np.arange(1, groups + 1), rng.integers(300, 600, groups))

    def noise(deviation):
        draw = rng.standard_normal(len(g))
        return deviation * (draw + 0.1 * (draw**2 - 1))

    data = {"g": g * 1.0, "x1": noise(1) + 0.5}
    data |= {"x2": 0.3 * data["x1"] + noise(1), "x3": 1.0 * (rng.random(len(g)) < 0.4)}
    common, factors = noise(0.6), {}
    for number, (factor, items) in enumerate(ITEMS.items()):
        factors[factor] = common + 0.25 * data[COVARIATES[number]] + noise(0.7) + 0.15 * (g - 1)
        for item in items:
            data[item] = rng.uniform(0.7, 1.1) * factors[factor] + noise(0.7) + rng.uniform(-0.2, 0.2)
    data["z1"] = 0.4 * factors["f1"] + 0.3 * data["x1"] + noise(0.8)
    data["z2"] = 0.4 * data["z1"] + 0.2 * factors["f2"] + 0.2 * data["x2"] + noise(0.8)
    data["z3"] = 0.3 * data["z1"] + 0.2 * data["x3"] + 0.2 * factors["f2"] + noise(0.8)
    level, slope = 0.3 * data["x1"] + noise(0.9), 0.15 + 0.1 * data["x2"] + noise(0.35)
    return data | {wave: level + time * slope + noise(0.7) for time, wave in enumerate(WAVES)}


class _Writer:
    def __init__(self, rng, case):
        self.rng, self.case, self.lines = rng, case, case.lines

    def chance(self, share):
        return self.rng.random() < share

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def each(self, *entries):
        """One entry for each group. The last one given stands for the rest."""
        listed = [*entries, *entries[-1:] * self.case.groups][: self.case.groups]
        return f"c({', '.join(listed)})" if len(listed) > 1 else listed[0]

    def own(self, stem):
        return self.each(*(f"{stem}{group}" for group in range(1, 4)))

    def some_covariates(self):
        return " + ".join(COVARIATES[: self.rng.integers(1, 4)])

    def free_scales(self, names, first):
        for name in names:
            self.lines.append(f"{name} {'~~' if self.case.theta else '~*~'} {self.each(first, 'NA')}*{name}")

    def loadings(self, factor, items, is_equal):
        terms = [f"{self.each(f'l.{item}')}*{item}" if is_equal else item for item in items]
        if not is_equal:
            terms[1] = self.pick(terms[1], terms[1], f"start(0.8)*{items[1]}", f"0.9*{items[1]}")
        if not is_equal and self.chance(0.2):
            terms[-1] = f'equal("{factor}=~{items[-2]}")*{items[-1]}'
        is_standardized = not self.case.unit_factors and self.chance(0.25) and not terms[1].startswith("0.9")
        if is_standardized:
            terms[: 0 if is_equal else 1] = [f"NA*{items[0]}"]
        if self.case.unit_factors:
            terms[1] = terms[1].replace("0.9*", "")
        self.lines.append(f"{factor} =~ " + self.pick(" + ", " +\n   ", "+").join(terms))
        if is_standardized or (self.case.unit_factors and is_equal):
            self.lines.append(f"{factor} ~~ {self.each('1', 'NA' if is_equal else '1')}*{factor}")

    def equal_locations(self, factor, items):
        self.lines.append(f"{factor} ~ {self.each('0', 'NA')}*1")
        for item in items:
            if item not in self.case.ordinal:
                self.lines.append(f"{item} ~ {self.each(f'i.{item}')}*1")
                continue
            count = int(np.nanmax(self.case.data[item])) - 1
            self.lines.append(
                f"{item} | " + " + ".join(f"{self.each(f't{k}.{item}')}*t{k}" for k in range(1, count + 1))
            )
            if count > 1:
                self.free_scales([item], "1")

    def factors(self, count):
        is_equal = self.case.groups > 1 and self.chance(0.7)
        has_means = is_equal and self.chance(0.7)
        chosen = list(ITEMS)[:count]
        for factor in chosen:
            items = ITEMS[factor][: 4 if count == 1 else self.pick(3, 4)]
            self.loadings(factor, items, is_equal)
            if has_means:
                self.equal_locations(factor, items)
        if count > 1 and self.chance(0.4):
            self.lines.append(self.pick("y2 ~~ y6", "y1 ~~ y5 + y6", f"y3 ~~ {self.each('r')}*y7", "f1 =~ y6"))
        return chosen, has_means

    def confirmatory(self):
        factors, has_means = self.factors(self.pick(1, 2, 3, 3))
        if len(factors) == 3 and not has_means and self.chance(0.4):
            self.lines.append("general =~ f1 + f2 + f3")
        elif len(factors) > 1 and self.chance(0.4):
            self.lines += [f"f1 ~~ {self.own('c')}*f2", "twice := 2*c1"]
        if self.case.groups == 1 and not self.case.ordinal and self.chance(0.3):
            self.lines.append(self.pick("y1 ~ 1", "y1 ~ m*1; y2 ~ m*1", "y1 ~ 0*1; f1 ~ 1"))
        if "y2" not in self.case.ordinal and self.chance(0.25):
            self.lines += [f"y2 ~~ {self.own('v')}*y2", self.pick("v1 > 0.8", "v1 < 5", "v1 == 0.5", "sd := sqrt(v1)")]

    def structural(self):
        self.factors(2)
        if self.chance(0.75):
            self.lines.append(self.pick("f1", "f1 + f2", "f1 + f2") + f" ~ {self.some_covariates()}")
            if self.chance(0.2):
                self.lines.append("y3 ~ x1")
            if self.chance(0.15):
                self.lines.append("x1 ~~ x1")
        if self.chance(0.5):
            self.lines += [f"f2 ~ {self.own('b')}*f1", "square := b1^2"]
        outcome = self.pick("", "z1 ~ f1", "z1 + z3 ~ f1 + f2", "z1 ~ f1; z2 ~ z1 + f2", "single =~ z1; single ~ f1")
        if outcome and not (outcome.startswith("single") and "z1" in self.case.ordinal):
            self.lines.append(outcome)

    def paths(self):
        self.lines += [f"z1 ~ {self.own('a')}*x1 + x2", f"z2 ~ {self.own('b')}*z1 + {self.own('c')}*x2"]
        self.lines += [
            self.pick("z3 ~ z1 + x3", "z3 ~ x1 + x3", "z3 ~ z2"),
            "indirect := a1*b1",
            "total := c1 + indirect",
        ]
        self.lines.append(self.pick("", "", "a1 == b1", "a1 == 2*c1", "c1 == a1*b1", "c1 > 0.4", "x1 ~~ x2"))
        if self.case.groups > 1:
            self.lines.append(self.pick("gap := a2*b2 - indirect", "a1 == a2"))

    def curve(self):
        case = self.case
        case.growth, case.unit_factors = not case.ordinal, False
        last = self.pick("3*w4", "3*w4", "w4")
        self.lines += ["i =~ 1*w1 + 1*w2 + 1*w3 + 1*w4", f"s =~ 0*w1 + 1*w2 + 2*w3 + {last}"]
        if case.ordinal:
            count = int(np.nanmax(case.data["w1"])) - 1
            cuts = " + ".join(f"{self.own(f't{k}.')}*t{k}" for k in range(1, count + 1))
            self.lines += [f"w1 + w2 + w3 + w4 | {cuts}", "s ~ 1"]
            self.free_scales(WAVES[1:] if count > 1 else [], "NA")
        elif self.chance(0.4):
            self.lines += [f"{wave} ~~ {self.own('e')}*{wave}" for wave in WAVES]
        if self.chance(0.5):
            self.lines.append(f"i + s ~ {self.some_covariates()}")

    def blocks(self):
        for group in range(1, self.case.groups + 1):
            self.lines += [f"group: {group}", "f1 =~ y1 + a*y2 + y3 + y4", "f2 =~ y5 + y6 + y7"]
            self.lines.append(self.pick("y1 ~~ y5", "f1 =~ y6", "f1 ~~ 0.4*f2", "y2 ~~ y3"))


def _cut(rng, case, names, is_alike):
    shared = rng.integers(2, 6)
    for name in names:
        count = shared if is_alike else rng.integers(2, 6)
        points = 0.4 + np.linspace(-1.6, 1.6, count + 1)[1:-1]
        case.data[name] = 1.0 + np.searchsorted(points, case.data[name])
    case.ordinal = list(names)


def generated(seed):
    rng = np.random.default_rng([27, seed])
    case = Case(seed, int(rng.choice([1, 1, 1, 2, 2, 3])))
    case.data = {name: values.round(3) for name, values in drawn_values(rng, case.groups).items()}
    writer = _Writer(rng, case)
    kinds = (
        ["confirmatory"] * 3
        + ["structural"] * 4
        + ["paths", "paths", "curve", "curve"]
        + ["blocks"] * (case.groups > 1)
    )
    kind = writer.pick(*kinds)
    items = {"paths": ["z2", "z3"], "curve": WAVES}.get(kind, [*ITEMS["f1"], *ITEMS["f2"], *ITEMS["f3"], "z3"])
    if writer.chance(0.45):
        _cut(rng, case, items if kind == "curve" else writer.pick(items, items, items[::2]), kind == "curve")
        case.estimator, case.theta = writer.pick("WLSMV", "WLSMV", "WLSMV", "ULSMV"), writer.chance(0.35)
    else:
        case.estimator = writer.pick("ML", "ML", "MLR", "MLR", "MLM", "MLMV")
    if writer.chance(0.4):
        for name in (name for name in case.data if name not in ("g", "x2", "x3")):
            case.data[name] = np.where(rng.random(len(case.data["g"])) < 0.03, np.nan, case.data[name])
        if writer.chance(0.75) and case.estimator not in ("MLM", "MLMV"):
            case.missing = "pairwise" if case.ordinal else "ml"
    case.unit_factors = kind in ("confirmatory", "structural") and writer.chance(0.25)
    getattr(writer, kind)()
    case.lines = [line for line in case.lines if line]
    used = set(_words(case.model)) & set(case.data)
    case.data = {name: values for name, values in case.data.items() if name in used or name == "g"}
    case.ordinal = [name for name in case.ordinal if name in used]
    if not case.ordinal and case.estimator in ("WLSMV", "ULSMV"):
        case.estimator, case.theta, case.missing = "ML", False, "listwise"
    return case


def _words(text):
    return "".join(character if character.isalnum() or character == "." else " " for character in text).split()


def _key(row):
    lhs, operator, rhs, group = row[:4]
    if operator in ("=~", "~"):
        return "path", *((rhs, lhs) if operator == "=~" else (lhs, rhs)), group
    if operator == "~~":
        return "covariance", *sorted((lhs, rhs)), group
    return ("intercept", lhs, None, group) if operator == "~1" else ("threshold", lhs, int(rhs[1:]), group)


def _own_key(row):
    if row["kind"] == "covariance":
        return "covariance", *sorted((row["lhs"], row["rhs"])), row["group"]
    return row["kind"], row["lhs"], row.get("rhs"), row["group"]


def _of_parameters(record, peer):
    """Estimates differ in units of their standard errors, and standard errors as a share."""
    own = {_own_key(row): row for row in record["parameters"]}
    theirs = {_key(row): row for row in peer["parameters"] if row[1] not in (":=", "~*~")}
    pairs = [(own.get(key, {"estimate": 0.0}), row) for key, row in theirs.items()]
    pairs += [(record["defined"][row[0]], row) for row in peer["parameters"] if row[1] == ":="]
    for ours, (*name, estimate, error, standardized) in pairs:
        yield "estimate", name, abs(ours["estimate"] - estimate) / max(error or 0, 0.02)
        if error and error > 1e-5:
            yield "standard error", name, abs((ours.get("se") or 0) / error - 1)
        if standardized is not None and "standardized" in ours and ours["standardized"] is not None:
            yield "standardized", name, abs(ours["standardized"] - standardized)
    for key in (key for key, row in own.items() if key not in theirs and row["free"] and key[1] not in COVARIATES):
        yield "parameter that lavaan lacks", key, 1.0


def _of_fit(record, peer, case):
    tests, fit, theirs = record["tests"], record["fit"], peer["fit"]
    scaled = "T_SS" if case.ordinal or case.estimator == "MLMV" else "C3"
    test = tests[scaled if case.ordinal else "C1"]
    yield "degrees of freedom", "", abs(test["df"] - theirs["df"])
    ours = {"srmr": fit.get("srmr")}
    if not case.ordinal:
        ours |= {"chisq": test["value"], "npar": fit["parameters"], "aic": fit["aic"], "bic": fit["bic"]}
    if test["df"]:
        names = {"cfi": "cfi", "tli": "nnfi", "rmsea": "rmsea"}
        ours |= {} if case.ordinal else {name: fit[key] for name, key in names.items()}
        if case.estimator != "ML":
            ending = "" if case.ordinal else "_scaled"
            ours |= {f"{name}.scaled": fit.get(key + ending) for name, key in names.items()}
            ours["chisq.scaled"] = tests[scaled].get("value")
    for name, value in ours.items():
        if theirs.get(name) is not None and (test["df"] or name != "srmr"):
            is_test = name.startswith("chisq")
            gap = abs((np.inf if value is None else value) - theirs[name])
            yield (
                "test" if is_test else "criterion" if name in ("npar", "aic", "bic") else "index",
                name,
                (gap / max(theirs[name], 1) if is_test else gap),
            )


TOLERANCES = {"estimate": 0.01, "standard error": 0.003, "standardized": 0.001, "test": 0.001, "index": 0.0005}
TOLERANCES |= {"criterion": 0.01}


def differences(record, peer, case):
    """Those beyond the tolerances, each as its kind, its name and its size."""
    found = [("cases", "", abs(record["sample_size"] - peer["cases"]))]
    found += [*_of_parameters(record, peer), *_of_fit(record, peer, case)]
    return [(kind, name, size) for kind, name, size in found if not size <= TOLERANCES.get(kind, 0)]
