"""Limits on size. Each is well above PJM's, and input past one is refused before any work is done on it."""

FORMAT = 1
TOML_BYTES = 5_000_000
FILE_BYTES = 2_000_000_000
WORKBOOK_BYTES = 500_000_000  # unpacked
ROWS = 20_000_000
COLUMNS = 200_000
CELLS = 1_000_000_000
RESOURCES = 50_000
BRANCHES = 200_000
RUN_DAYS = 3_660
TITLE_ROWS = 50
MAGNITUDE = 1e12
