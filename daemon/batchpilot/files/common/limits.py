"""How large a file may be. Past these it is refused before it costs time or memory."""

MEGABYTE = 1_000_000

LARGEST_FILE = 8 * MEGABYTE
LARGEST_SCHEDULE = 64 * MEGABYTE
LARGEST_UNZIPPED = 32 * MEGABYTE
DEEPEST_NESTING = 32
MOST_YAML_VALUES = 500_000  # with every alias written out
MOST_CELLS = 2_000_000  # empty ones between those in use too
MOST_COLUMNS = 1000  # in CSV
MOST_ORDERS = 20_000
MOST_ERRORS = 100
