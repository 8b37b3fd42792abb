"""From a table to a tensor, in the shape that the options ask for."""

from app.readers.errors import ReadError
from app.readers.reading import Context, Reading
from app.readers.tables.long import from_long
from app.readers.tables.roles import in_use
from app.readers.tables.table import Table
from app.readers.tables.wide import from_wide
from solver.common import first_few


def read_tensor(table: Table, format: str, context: Context) -> Reading:
    """The tensor, with an account of the rows and columns that were left out."""
    options = context.options
    if not options.index and (options.value or options.absent):
        raise ReadError("`value` and `absent` are for a long table, so they need `index` as well")
    if options.index and options.row_labels:
        raise ReadError("`row_labels` does not go with `index`, whose columns give the labels")
    if options.value and options.columns:
        raise ReadError("`value` and `columns` both say which columns are data; give one of them")
    present = in_use(table)
    excluded = {table.find(name, "exclude") for name in options.exclude}
    columns = [column for column in present if column not in excluded]
    understood: dict[str, str | bool] = {"decimal": table.numbers.decimal, "header": table.has_header}
    if options.index:
        tensor, used = from_long(table, columns, context)
    else:
        tensor, used, labeller = from_wide(table, columns, context)
        understood["row_labels"] = labeller.key if labeller else "none"
    if remarks := sorted(row for row in table.omitted.remarks if row > options.skip_rows):
        table.warnings.append(f"skipped rows that are not part of the table: {first_few(remarks)}")
    taken = set(used)
    skipped = [column.key for column in present if column not in taken]
    return Reading(tensor, format, table.warnings, table.omitted.rows[:1000], skipped, understood)
