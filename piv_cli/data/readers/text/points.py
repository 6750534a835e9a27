"""Whether the mark in 21.000 or 21,000 is for thousands: which columns decide it, and the cautions."""

from piv_cli.data.readers.text import dialect
from piv_cli.data.readers.text.cells import ColumnBuilder
from piv_cli.data.readers.text.layout import Layout
from piv_cli.data.readers.text.marks import EITHER_WAY, Marks


def _pointed(layout: Layout, columns: list[int]) -> list[str]:
    """The numbers with a point in the first cases."""
    cells = [row.cell(index) for row in layout.cases for index in columns]
    return [cell for cell in cells if "." in cell and dialect.NUMBER.fullmatch(cell)]


def _commas_need_others(layout: Layout, builder: ColumnBuilder, marks: dict[int, Marks], used: list[int]) -> bool:
    """Whether the columns used have only such as 21,000, which cannot be read without another column's help."""
    marked = [index for index in used if index in marks]
    if not marked or any(marks[index].commas or marks[index].pairs or marks[index].thousands for index in marked):
        return False
    cells = [word for index in marked for word in builder.words[index] if EITHER_WAY.fullmatch(word)]
    if not cells or any(map(builder.has_fractions, used)):
        return False
    return layout.separator != ";" or all(cell.endswith("00") for cell in cells)


def judging_columns(layout: Layout, builder: ColumnBuilder, marks: dict[int, Marks], used: list[int]) -> list[int]:
    """The columns whose marks count: those that are used, if they tell whether 21.000 is thousands.

    If not, another column's decimal commas tell where the numbers look like thousands, or semicolons separate.
    """
    if _commas_need_others(layout, builder, marks, used):
        return list(range(len(layout.names)))
    others = [index for index, one in marks.items() if one.group_by_points and index not in used]
    pointed = _pointed(layout, used) if others else []
    if not pointed or not all(map(EITHER_WAY.fullmatch, pointed)):
        return used
    if all(cell.endswith("00") for cell in pointed) or any(map(builder.mixes_magnitudes, used)):
        return used + others
    return used + [index for index in others if layout.separator == ";" and not marks[index].ascending]


def thousands_cautions(layout: Layout, used: list[int], judges: list[int]) -> tuple[str, ...]:
    """Where only a column that is not used made 21.347 thousands."""
    unround = [cell for cell in _pointed(layout, used) if not cell.endswith("00")] if judges != used else []
    if not unround:
        return ()
    return (
        f"The point in {unround[0]} was read as a thousands mark, as {layout.names[judges[-1]] or 'another column'} "
        "has decimal commas. If it is a decimal point, save the data with one decimal mark throughout.",
    )


def point_cautions(layout: Layout, used: list[int], commas_elsewhere: bool) -> tuple[str, ...]:
    """Files with semicolons mostly come from places where 21.000 is twenty-one thousand."""
    if layout.separator != ";" and not commas_elsewhere:
        return ()
    pointed = _pointed(layout, used)
    if not pointed or not all(map(EITHER_WAY.fullmatch, pointed)):
        return ()
    return (f"The point in {pointed[0]} was read as a decimal point. If it marks thousands, save the data without it.",)
