"""Answers saved as words become codes: by a stated order, by the numbers that they carry, or by their meaning."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from piv_cli.base import limits
from piv_cli.base.errors import InputError, listing, suggestion
from piv_cli.base.names import quoted
from piv_cli.base.text import spaced
from piv_cli.data.sample import show_code
from piv_cli.data.table import Column, Table, distinct, is_fraction
from piv_cli.data.words import scales

_MOST_WORDS = 4 * limits.CATEGORIES.most  # each answer may be spelled in several ways
_NUMBER = r"(?P<number>[+-]?\d{1,4})"
_TEXT = r"(?P<text>[^\W\d].*?)"
_MARKED = [
    re.compile(rf"{_NUMBER}(?: - ?| ?- |\. ?|\) ?| ?[=:] ?){_TEXT}"),
    re.compile(rf"[(\[]{_NUMBER}[)\]] ?{_TEXT}"),
    re.compile(rf"{_NUMBER} ?\({_TEXT}\)"),
    re.compile(rf"{_TEXT} ?[(\[]{_NUMBER}[)\]]"),
    re.compile(rf"{_TEXT} ?= ?{_NUMBER}"),
]
# These could also be 2 hours, 6-month or Class 3, so they count only with an answer that is known.
_UNMARKED = [re.compile(rf"{_NUMBER}[ -]{_TEXT}"), re.compile(rf"{_TEXT}(?: - | )(?P<number>\d{{1,4}})")]


def _present(column: Column, most: int) -> list[int]:
    """The places of the words that occur. Of free text, only one more than `most`."""
    if column.word is None:
        return []
    places: list[int] = np.flatnonzero(np.bincount(column.word + 1, minlength=1)[1:])[: most + 1].tolist()
    return places


def words_in(column: Column) -> list[str]:
    """Those that occur, in the order of the file. Of free text, only enough to show that it is such."""
    return [column.words[index] for index in _present(column, _MOST_WORDS)]


def _coded(column: Column, codes: dict[str, float], labels: dict[float, str]) -> Column:
    """The words that have no code stay text."""
    assert column.word is not None
    numbers = np.array([*(codes.get(word, np.nan) for word in column.words), np.nan])[column.word]
    is_coded = ~np.isnan(numbers)
    values, word = np.where(is_coded, numbers, column.values), np.where(is_coded, -1, column.word)
    return replace(
        column, values=values, word=word, labels=column.labels | labels if column.worded else labels, worded=True
    )


def with_categories(table: Table, column: Column, order: Sequence[str]) -> Column:
    """Code the words of a column 1, 2, ... in the given order. Numbers among the answers count as words."""
    codes = {word: float(number) for number, word in enumerate(order, 1)}
    folded = {spaced(word).casefold(): code for word, code in codes.items()}
    values = np.full(len(column.values), np.nan)
    answers = [(show_code(value), column.values == value) for value in distinct(column.values)[: len(order) + 1]]
    answers += [(column.words[index], column.word == index) for index in _present(column, _MOST_WORDS + len(order))]
    labelled = {show_code(code): label for code, label in column.labels.items()} | column.word_labels
    for answer, cases in answers:
        code = codes.get(answer, folded.get(spaced(labelled.get(answer, answer)).casefold()))
        if code is None:
            raise InputError(
                f"{column.name} has the answer {answer}, which its Categories statement does not list",
                table.place(int(np.argmax(cases))),
                suggestion(answer, order) or f"List it, or add: Missing Value Code: {quoted(answer)}",
            )
        values[cases] = code
    return Column(column.name, values, labels={code: word for word, code in codes.items()})


def with_labelled_codes(column: Column, labels: Mapping[float, str]) -> Column:
    """Each word gets the code whose label it is, if every answer has one. Otherwise the column stays as it is."""
    by_word = {scales.folded(label): code for code, label in labels.items()}
    words = words_in(column)
    codes = {word: by_word[scales.folded(word)] for word in words if scales.folded(word) in by_word}
    if not codes or len(by_word) < len(labels) or not all(word in codes or scales.is_no_answer(word) for word in words):
        return column
    return _coded(column, codes, {code: spaced(word) for word, code in reversed(codes.items())})


def number_of(word: str) -> tuple[float, str] | None:
    """The number and the text of an answer such as 4 - Strongly agree."""
    word = spaced(word)
    for pattern in (*_MARKED, *_UNMARKED):
        match = pattern.fullmatch(word)
        if match and (pattern in _MARKED or scales.is_known(match["text"]) or scales.is_no_answer(match["text"])):
            return float(match["number"]), match["text"]
    return None


def numbered_as(words: Sequence[str], codes: Sequence[float | str]) -> tuple[str, ...]:
    """Those that carry one of these numbers, as 9 - Refused does."""
    numbered = {word: number_of(word) for word in words}
    return tuple(word for word, found in numbered.items() if found and found[0] in codes)


def _main_run(numbers: Sequence[float]) -> list[float]:
    """The longest run of sorted codes without a gap."""
    runs = np.split(np.array(numbers), np.flatnonzero(np.diff(numbers) > 1) + 1)
    longest: list[float] = max(runs, key=len).tolist()
    return longest


def with_numbers(column: Column, missing: Sequence[float | str] = ()) -> Column:
    """Answers such as 4 - Strongly agree become their number, to which the `missing` codes then apply.

    One that is no answer stays text, as does an unknown one whose number lies apart, like 9 after 1 to 5.
    """
    words = words_in(column)
    if len(words) > _MOST_WORDS or column.word_labels:
        return column
    numbered = {word: found for word in words if (found := number_of(word))}
    texts = {(number, scales.folded(text)) for number, text in numbered.values()}
    if not texts or len({number for number, _ in texts}) < len(texts):
        return column
    bare = distinct(column.values).tolist()
    if len(bare) > limits.CATEGORIES.most:
        return column
    run = _main_run(sorted({*bare, *(number for number, text in texts if not scales.is_no_answer(text))}) or [0])
    codes = {
        word: number
        for word, (number, text) in numbered.items()
        if number in missing
        or scales.is_known(text)
        or ((number in run or 0 <= number < run[0]) and not scales.is_no_answer(text))
    }
    labels = {number: spaced(word) for word, number in reversed(codes.items())}
    return _coded(column, codes, labels).without(tuple(missing)) if codes else column


def scale_of(columns: Sequence[Column], preferred: Collection[str] = ()) -> str | None:
    """The scale that orders one variable's words in all groups, apart from any that it does not know."""
    if any(not np.isnan(column.values).all() for column in columns):
        return None
    words = {column.word_labels.get(word, word) for column in columns for word in words_in(column)}
    scale = scales.likeliest_scale(words, preferred) if 0 < len(words) <= _MOST_WORDS else None
    return scale if scale and scales.are_in_order(words, scale) else None


def holds_answers(column: Column) -> bool:
    """Whether its text is mostly answers that can be put in order, of which there are several."""
    coded = with_numbers(column)
    if not coded.worded:
        coded = with_meanings([Table("", (column,))], [column.name])[0].columns[0]
    if not coded.worded or coded.word is None or len(distinct(coded.values)) < 2:
        return False
    return bool(np.count_nonzero(coded.word >= 0) < np.count_nonzero(~np.isnan(coded.values)))


def _spans(column: Column, scale: str) -> dict[str, scales.Span]:
    spans = {word: scales.span_of(column.word_labels.get(word, word), scale) for word in words_in(column)}
    return {word: span for word, span in spans.items() if span}


def with_meanings(tables: Sequence[Table], names: Sequence[str]) -> list[Table]:
    """Number the answers of each scale from 1, over all these variables and groups, so that an answer has one code."""
    members: dict[str, list[str]] = {}
    # An item with few answers, such as None and Moderate, may suit several scales. It takes that of a fuller item.
    counts = {name: len({word for table in tables for word in words_in(table.column(name))}) for name in names}
    for name in sorted(filter(counts.get, names), key=lambda name: -counts[name]):
        if scale := scale_of([table.column(name) for table in tables], preferred=members):
            members.setdefault(scale, []).append(name)
    coded = list(tables)
    for scale, items in members.items():
        spans = {(k, name): _spans(table.column(name), scale) for k, table in enumerate(tables) for name in items}
        order = sorted({span for own in spans.values() for span in own.values()})
        code = {span: float(number) for number, span in enumerate(order, 1)}
        labels: dict[str, dict[float, str]] = {name: {} for name in items}
        for (k, name), own in spans.items():
            for word, span in own.items():
                labels[name].setdefault(code[span], spaced(tables[k].column(name).word_labels.get(word, word)))
        for (k, name), own in spans.items():
            if own:
                codes = {word: code[span] for word, span in own.items()}
                coded[k] = coded[k].with_columns([_coded(tables[k].column(name), codes, labels[name])])
    return coded


def _labels(tables: Sequence[Table], name: str) -> dict[float, str]:
    columns = [table.column(name) for table in tables]
    return {code: label for column in columns if column.worded for code, label in column.labels.items()}


def _orders(tables: Sequence[Table], names: Sequence[str]) -> list[tuple[list[str], dict[float, str]]]:
    """Each set of items whose codes mean the same, and those meanings."""
    orders: list[tuple[list[str], dict[float, str]]] = []
    for name in names:
        if not (labels := _labels(tables, name)):
            continue
        for items, known in orders:
            shared = labels.keys() & known.keys()
            if shared and all(scales.folded(labels[code]) == scales.folded(known[code]) for code in shared):
                items.append(name)
                known.update(labels | known)
                break
        else:
            orders.append(([name], labels))
    return orders


def gap_cautions(tables: Sequence[Table], names: Sequence[str], continuous: Collection[str]) -> list[str]:
    """The codes of a continuous item count as distances, and so must not leave room for an answer that it lacks."""
    cautions = []
    for items, labels in _orders(tables, names):
        for name in (name for name in items if name in continuous):
            own = _labels(tables, name)
            lacking = [labels[code] for code in sorted(labels) if min(own) < code < max(own) and code not in own]
            if lacking and not all(map(number_of, own.values())):
                cautions.append(
                    f"{name} is analysed as continuous, and its codes leave room for {listing(lacking)}, which only "
                    "other items have. If its scale has no such answer, give its own under Categories of."
                )
    return cautions


def order_notes(tables: Sequence[Table], names: Sequence[str]) -> list[str]:
    """Which order was taken."""
    notes = []
    for items, labels in _orders(tables, names):
        answers = [labels[code] for code in sorted(labels)]
        if all(map(number_of, answers)):
            notes.append(f"The answers to {listing(items)} are taken by their numbers: {'; '.join(answers)}.")
        else:
            shown = ", ".join(f"{show_code(code)} = {labels[code]}" for code in sorted(labels))
            notes.append(f"The answers to {listing(items)} are words, taken in this order: {shown}.")
    return notes


def as_words(column: Column) -> Column:
    """A column that was coded from words, with those words again, for saving. Imputed fractions have none."""
    if not column.worded or not column.labels or is_fraction(column.values).any():
        return column
    word = np.full(len(column.values), -1, dtype=np.int32) if column.word is None else column.word.copy()
    for number, code in enumerate(column.labels, len(column.words)):
        word[column.values == code] = number
    values = np.where(word >= 0, np.nan, column.values)
    return Column(column.name, values, (*column.words, *column.labels.values()), word, column.ordinal)
