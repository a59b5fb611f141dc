"""The limits on an input's size. Each is checked before the memory is spent."""

from pipeline.errors import InputError

MOST_BYTES = 2**30
MOST_UNPACKED = 2 * 2**30
MOST_ROWS = 10_000_000
MOST_COLUMNS = 2_000
MOST_CELLS = 250_000_000
MOST_POSITIONS = 2_000_000


def too_many_rows(name: str) -> InputError:
    return InputError(f"{name} is over the limit of {MOST_ROWS:,} rows. Export it in several files.")


def fits(rows: int, columns: int) -> bool:
    return rows <= MOST_ROWS and columns <= MOST_COLUMNS and rows * columns <= MOST_CELLS


def check_size(name: str, rows: int, columns: int, unpacked: int = 0) -> None:
    if unpacked > MOST_UNPACKED:
        raise InputError(f"{name} unpacks to more than the limit of 2 GiB. Export it as several CSV files.")
    if rows > MOST_ROWS:
        raise too_many_rows(name)
    if not fits(rows, columns):
        limit = f"{MOST_COLUMNS:,} columns" if columns > MOST_COLUMNS else f"{MOST_CELLS:,} cells"
        raise InputError(
            f"{name} is over the limit of {limit}: it has {rows:,} rows of {columns:,} columns. "
            "Export fewer columns, or several files."
        )


def check_positions(count: int) -> None:
    if count > MOST_POSITIONS:
        raise InputError(
            f"The plant has {count:,} positions, which is over the limit of {MOST_POSITIONS:,} positions. Every asset "
            "has each part that was seen on its `type`, so make the types in assets.csv finer, or split the plant."
        )
