"""A problem's document for browsing: the results come first, and what is only looked up is folded away."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from piv_cli.analyses.outcome import Outcome
from piv_cli.inference.result import Result
from piv_cli.report.document import Block, Document, Section, group_section
from piv_cli.report.levels import by_level, level_title
from piv_cli.report.sections.estimates.standardized import overview
from piv_cli.report.sections.problem import Parts, parts_of

OPEN_GROUPS = 3  # with more, each group after the first is folded


def _is_empty(block: Block) -> bool:
    return isinstance(block, Section) and block.title is None and all(map(_is_empty, block.blocks))


def _by_group(blocks: Iterable[Block], groups: int) -> Iterator[Block]:
    """Takes the groups out of a section that only gathers them. A lone group needs no title."""
    for gathering in blocks:
        assert isinstance(gathering, Section)
        for number, group in enumerate(gathering.blocks):
            assert isinstance(group, Section)
            title = group.title or f"Group {number + 1}"
            if groups == 1:
                yield replace(group, title=None)
            elif not all(map(_is_empty, group.blocks)):
                yield replace(group, title=title, folded=number > 0 and groups > OPEN_GROUPS)


def _chapter(name: str, title: str, blocks: Iterable[Block], folded: bool = False) -> Iterator[Section]:
    """A lone section is the chapter itself."""
    kept = [block for block in blocks if not _is_empty(block)]
    if len(kept) == 1 and isinstance(kept[0], Section) and kept[0].title:
        yield replace(kept[0], rank="chapter", folded=folded)
    elif kept:
        yield Section(name, title, kept, "chapter", folded)


def _overview(result: Result, group: int) -> Iterator[Block]:
    levels = by_level(result)
    for level, own in levels.items():
        yield Section(level, level_title(level), list(overview(own, group)))
    if not levels:
        yield from overview(result, group)


def _results(outcome: Outcome, parts: Parts) -> Iterator[Block]:
    result, groups = outcome.result, len(outcome.groups)
    if result is None:
        return
    if result.exploration:
        yield from _by_group(parts.estimates, groups)
    else:
        each = [group_section(k, record.title, _overview(result, k)) for k, record in enumerate(outcome.groups)]
        yield from _by_group([Section("overview", None, each)], groups)
    yield from parts.defined
    yield from parts.diagram


def _input(blocks: Sequence[Block]) -> Iterator[Block]:
    for block in blocks:
        assert isinstance(block, Section)
        yield Section(block.id, "Command File", block.blocks, "chapter", folded=True)


def _chapters(outcome: Outcome, parts: Parts) -> Iterator[Block]:
    groups = len(outcome.groups)
    is_explored = outcome.result is not None and outcome.result.exploration is not None
    yield from parts.opening
    yield from _chapter("regressions", "Regressions", parts.regressions)
    yield from _chapter("factors", "How Many Factors", parts.dimensions)
    yield from _chapter("levels", "Invariance", parts.invariance)
    yield from _chapter("results", "Results", [Section("main", None, list(_results(outcome, parts)))])
    yield from _chapter("model-fit", "Fit", parts.fit)
    yield from _chapter("advice", "Diagnosis", parts.diagnosis)
    yield from _chapter("scales", "Reliability", [Section("groups", None, _reliability(parts, groups))])
    if not is_explored:
        every = [*parts.specifications, *_by_group(parts.estimates, groups)]
        yield from _chapter("estimates", "All Estimates", every, folded=True)
    yield from _chapter("details", "Further Results", _by_group(parts.details, groups))
    has_more = bool(outcome.result or outcome.regressions or outcome.factor_table or outcome.error)
    yield from _chapter("data", "Data and Screening", _by_group(parts.data, groups), folded=has_more)
    yield from _input(parts.input)


def _reliability(parts: Parts, groups: int) -> list[Block]:
    """Without the heading that the chapter has too."""
    each = []
    for group in _by_group(parts.scales, groups):
        assert isinstance(group, Section)
        inner = [replace(block, title=None) if isinstance(block, Section) else block for block in group.blocks]
        each.append(replace(group, blocks=inner))
    return list(each)


def browsing_document(outcome: Outcome, file: str) -> Document:
    return Document(list(_chapters(outcome, parts_of(outcome, file))), outcome.settings.decimals)
