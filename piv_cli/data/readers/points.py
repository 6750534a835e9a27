"""Whether the point in 21.000 marks thousands: which columns decide it, and the cautions where it stays in doubt."""

from piv_cli.data.readers import dialect
from piv_cli.data.readers.cells import ColumnBuilder
from piv_cli.data.readers.layout import Layout
from piv_cli.data.readers.marks import EITHER_WAY, Marks


def _pointed(layout: Layout, columns: list[int]) -> list[str]:
    """The numbers with a point in the first cases."""
    cells = [row.cell(index) for row in layout.cases for index in columns]
    return [cell for cell in cells if "." in cell and dialect.NUMBER.fullmatch(cell)]


def judging_columns(layout: Layout, builder: ColumnBuilder, marks: dict[int, Marks], used: list[int]) -> list[int]:
    """The columns whose marks count: those that are used, if they tell whether 21.000 is thousands.

    If not, another column's decimal commas tell where the numbers look like thousands, or semicolons separate.
    """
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
