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
# A design's products, its requirements, and the steps of one curve.
DESIGN_ITEMS = 1_000
QUANTITIES = 10_000

_WEEK_MINUTES, _RUN_HOURS = 7 * 24 * 60, 24 * RUN_DAYS
# The parameters that size a horizon, a window or a loop.
PARAMETERS = {
    **dict.fromkeys(("look_ahead_minutes", "inflexible_notice_minutes"), _WEEK_MINUTES),
    **dict.fromkeys(("look_ahead_every_minutes", "deployment_minutes"), 60 * _RUN_HOURS),
    **dict.fromkeys(("day_ahead_look_ahead_hours", "day_ahead_lead_hours", "score_hours"), _RUN_HOURS),
    **dict.fromkeys(("score_fallback_days", "demand_factor_days"), RUN_DAYS),
}
# For these, `inf` means as far as the data goes.
ENDLESS_PARAMETERS = ("day_ahead_look_ahead_hours", "deployment_minutes")
