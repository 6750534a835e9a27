"""Read a translation back, and see whether it is the model planned."""

from piv_cli.base.errors import InputError
from piv_cli.languages.simplis.reader import parse_simplis
from piv_cli.languages.translate.plan import Plan, Value
from piv_cli.model.building.build import build_model
from piv_cli.model.building.defaults import Scaling
from piv_cli.model.parameters import Model
from piv_cli.model.slot import Slot, covariance_slot


def _first_difference(plan: Plan, model: Model) -> str | None:
    built: list[dict[Slot, Value]] = [{} for _ in plan.groups]
    for one in model.parameters:
        if one.kind != "threshold" and (one.kind != "intercept" or plan.has_constant):
            is_covariance = one.kind == "covariance"
            slot = covariance_slot(one.lhs, str(one.rhs)) if is_covariance else Slot(one.kind, one.lhs, one.rhs)
            built[one.group][slot] = float(one.value) if one.index < 0 else str(one.index)
    indices, labels = dict[Value, Value](), dict[Value, Value]()
    for number, (wanted, read_back) in enumerate(zip(plan.groups, built)):
        for slot in wanted | read_back:
            label, index = wanted.get(slot, 0.0), read_back.get(slot, 0.0)
            if isinstance(label, str) and isinstance(index, str):
                same = indices.setdefault(label, index) == index and labels.setdefault(index, label) == label
            else:
                same = label == index
            if not same:
                names = " and ".join(dict.fromkeys(str(name) for name in slot[1:] if name))
                return f"it would change the {slot.kind} of {names} in group {number + 1}"
        held = {model.names[scale.variable] for scale in model.scales if scale.group == number}
        if odd := held ^ plan.held[number]:
            return f"it would change the scale of {min(odd)} in group {number + 1}"
    for label in (label for label in indices if isinstance(label, str)):
        if (known := model.formulas.labels.get(plan.label(label))) and str(known[0]) != indices[label]:
            return f"the label {plan.label(label)} would name another parameter"
    return None


def difference(plan: Plan, lines: list[str], order: tuple[str, ...], standardize: bool) -> str | None:
    """`lines` are the statements on the model, without the data. None if they give it exactly."""
    try:
        outline = parse_simplis("\n".join(lines), "translation")[0].outline(order)
        if set(outline.observed) != set(plan.observed) or outline.has_constant != plan.has_constant:
            return "it would change what is analysed"
        return _first_difference(plan, build_model(outline, plan.layout, Scaling(standardize)))
    except InputError as error:
        return error.cause
