"""The OU lines: the method, what is printed, and what is saved."""

from piv_cli.base.errors import InputError
from piv_cli.estimators.methods import ML, find_method
from piv_cli.languages.matrix.commands import GroupText
from piv_cli.languages.matrix.grammar import Word
from piv_cli.languages.options import checked
from piv_cli.languages.problem import Setting
from piv_cli.model.lisrel_matrices import MATRICES

SAVED = (*MATRICES, "PV", "SV", "TV", "EC", "MA", "SI")
_FLAGS = {
    "RS": "residuals",
    "MI": "indices",
    "EF": "effects",
    "SS": "standardized",
    "SC": "completely_standardized",
    "PC": "estimate_correlations",
    "FS": "score_regressions",
    "WP": "wide",
    "SO": "scaling_off",
    "TB": "all_tests",
    "FU": "full",
}
_BUNDLES = {"AL": ("RS", "MI", "EF", "SS", "SC", "FS", "FU", "TB"), "MR": ("RS", "EF")}
_METHODS = ("ML", "UL", "GL", "WL", "DW", "IV", "TS", "PI", "RP")
_WITHOUT_EFFECT = ("SE", "TV", "PT", "FD", "XM", "XI", "XO", "XA", "VA", "TO", "NS")
_VALUES_WITHOUT_EFFECT = ("IT", "EP", "TM", "IM", "XO", "SL", "AD")
_REFUSED = {
    "AM": ("automatic modification", "Ask for MI, and free the parameters that make sense."),
    "RO": ("the ridge option", "Remove it. ULS and DWLS take a matrix that is not positive definite."),
    "RC": ("the ridge option", "Remove it. ULS and DWLS take a matrix that is not positive definite."),
}


def _method(word: Word) -> Setting:
    text = word.text if word.value is None else word.value
    name = {"PI": "PIV", "RP": "RPIV"}.get(text[:2].upper(), text[:2])
    if text[:2].upper() not in _METHODS or (method := find_method(name)) is None:
        raise InputError(f"there is no method {text}", word.place, "ME takes ML GL UL DW WL IV TS PIV RPIV.")
    return Setting(method, word.place)


def output_settings(groups: list[GroupText]) -> tuple[dict[str, Setting], list[str]]:
    """What any group's OU asks for holds for all, and the last value counts. Also the keywords with no effect."""
    commands = [group.commands[-1] for group in groups]
    settings, idle = {"method": Setting(ML, commands[0].place)}, dict[str, None]()
    for group in groups:  # a DA line may name the method too, which OU overrules
        if named := group.commands[0].find("ME"):
            settings["method"] = _method(named)
    saves: dict[tuple[str, str], Word] = {}
    for word in (word for command in commands for word in command.words):
        key, valued = word.key, word.value is not None
        if key in _REFUSED:
            raise InputError(
                f"{word.text} asks for {_REFUSED[key][0]}, which is not supported", word.place, _REFUSED[key][1]
            )
        if valued and key in SAVED:
            saves[key, str(word.value)] = word
        elif key == "ME" or (not valued and key in _METHODS):
            settings["method"] = _method(word)
        elif valued and key in ("ND", "NP"):
            settings["decimals" if key == "ND" else "saved_decimals"] = checked("decimals", word.number(), word.place)
        elif key == "AD" and word.choices == ["OF"]:
            settings["admissibility"] = Setting(False, word.place)
        elif not valued and key in (*_FLAGS, *_BUNDLES):
            settings |= {_FLAGS[flag]: Setting(True, word.place) for flag in _BUNDLES.get(key, (key,))}
        elif key == "IT" and valued and word.number() == 0:
            raise InputError("IT=0 would give starting values for estimates", word.place, "Remove it.")
        elif key in (_VALUES_WITHOUT_EFFECT if valued else _WITHOUT_EFFECT):
            idle[f"{key}={word.value}" if valued else key] = None
        else:
            raise InputError(f"OU has no keyword {word.text}{'=' if valued else ''}", word.place, "See: man piv-lisrel")
    if saves:
        files = tuple((key, file, word.place) for (key, file), word in saves.items())
        settings["saves"] = Setting(files, commands[0].place)
    if "XM" in idle and "indices" in settings:
        del idle["XM"], settings["indices"]
    return settings, list(idle)
