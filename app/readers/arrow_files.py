"""Parquet and Feather, as tables."""

from pathlib import Path
from typing import Any

import numpy as np

from app.readers.errors import decoding
from app.readers.reading import Context, Reading
from app.readers.tables.frames import Field, categories, read_frame
from solver.common import first_few, quoted


def read_parquet(path: Path, context: Context) -> Reading:
    """Its footer says how large it is, before any of it is unpacked."""
    from pyarrow import parquet

    # Given a path, Arrow would quote it in its errors.
    with decoding("Parquet"), path.open("rb") as source:
        footer = parquet.read_metadata(source)
        context.budget.foresee([footer.num_rows, footer.num_columns])
        context.budget.foresee(
            [sum(group.column(at).num_values for group in _groups(footer) for at in range(group.num_columns))]
        )
        context.budget.unpack(sum(group.total_byte_size for group in _groups(footer)))
        # Text that repeats stays stored once.
        texts = [column.path for column in footer.schema if column.physical_type == "BYTE_ARRAY"]
        with parquet.ParquetFile(source, read_dictionary=texts) as file:
            return _read(file.read(use_threads=False), footer.schema.to_arrow_schema(), "parquet", context)


def read_feather(path: Path, context: Context) -> Reading:
    """Arrow's own file format. Its first version has no compression, and so nothing to check in advance."""
    import pyarrow as pa
    from pyarrow import dataset, feather

    with decoding("Feather"), pa.memory_map(str(path)) as source:
        if source.read_at(4, 0) == b"FEA1":
            table = feather.read_table(source, use_threads=False)
            return _read(table, table.schema, "feather", context)
        reader, batches = pa.ipc.open_file(source), []
        rows = dataset.IpcFileFormat().make_fragment(source).count_rows()
        context.budget.foresee([rows, len(reader.schema)])
        for number in range(reader.num_record_batches):
            batches.append(reader.get_batch(number))
            context.budget.unpack(batches[-1].nbytes)
        return _read(pa.Table.from_batches(batches, reader.schema), reader.schema, "feather", context)


def _groups(footer: Any) -> list[Any]:
    return [footer.row_group(number) for number in range(footer.num_row_groups)]


def _read(table: Any, schema: Any, format: str, context: Context) -> Reading:
    table.validate(full=True)
    fields, nested = [], []
    for declared, column in zip(schema, table.columns, strict=True):
        if declared.type.num_fields:
            nested.append(declared.name)
        else:
            fields.append(Field(declared.name, _content(column, declared.type)))
    fields, index = _index_first(fields, schema.pandas_metadata or {}, len(table))
    options = context.options
    if (
        index
        and not (options.index or options.row_labels)
        and index not in (options.slice_by, *options.exclude)
    ):
        context = context.with_options(row_labels=index)
    reading = read_frame(fields, format, context)
    if nested:
        reading.skipped_columns.extend(nested)
        reading.warnings.append(
            f"left out because they hold lists or records: {first_few(list(map(quoted, nested)))}"
        )
    return reading


def _content(column: Any, declared: Any) -> Any:
    from pyarrow import types

    if types.is_decimal(declared) or types.is_null(declared):
        column = column.cast("string").cast("float64")
    elif types.is_duration(declared):
        return column.to_numpy() / np.timedelta64(1, "s")
    if types.is_floating(column.type):
        return column.to_numpy()
    if types.is_integer(column.type) or types.is_boolean(column.type):
        filled = column.fill_null(0 if types.is_integer(column.type) else False)
        return np.ma.masked_array(filled.to_numpy(), column.is_null().to_numpy())
    encoded = (column if types.is_dictionary(column.type) else column.dictionary_encode()).combine_chunks()
    codes = encoded.indices.cast("int64").fill_null(-1).to_numpy()
    return categories(encoded.dictionary.to_pylist(), codes, are_labels=types.is_dictionary(declared))


def _index_first(fields: list[Field], pandas: dict[str, Any], length: int) -> tuple[list[Field], str | None]:
    """pandas stores its index last, or only describes it. Also gives the name of an index of one column."""
    index = []
    for entry in pandas.get("index_columns", []):
        if isinstance(entry, str):
            index += [
                field._replace(name="" if entry.startswith("__index_level_") else entry)
                for field in fields
                if field.name == entry
            ]
        elif len(run := range(entry["start"], entry["stop"], entry["step"])) == length and (
            entry["name"] or run != range(length)
        ):
            index.append(Field(str(entry["name"] or ""), np.array(run)))
    others = [field for field in fields if field.name not in pandas.get("index_columns", [])]
    return index + others, index[0].name or None if len(index) == 1 else None
