"""The largest inputs that are accepted. Past one, input is refused before memory runs out."""

import os
from contextlib import suppress
from pathlib import Path

ROWS = 20_000_000
FORMULA_CHARACTERS = 10_000
FORMULA_OPERANDS = 500
FORMULA_NESTING = 30
FORMULA_PRODUCTS = 20_000
FACTOR_LEVELS = 1_000
DESIGN_COLUMNS = 2_000
DESIGN_CELLS = 250_000_000
SPLINE_COLUMNS = 100
POLYNOMIAL_DEGREE = 20
ORDINAL_LEVELS = 100
TABLE_COLUMNS = 20_000
TABLE_CELLS = 250_000_000
FILE_BYTES = 2_000_000_000
WORKBOOK_UNPACKED_BYTES = 500_000_000
WORKBOOK_CELLS = 20_000_000
PROSE_ROWS = 5_000

#: Where Linux says how much memory a container may use, in its newer and its older layout.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
#: For a system that does not say. It is more than most have, so only a hopeless run is refused.
_ASSUMED_MEMORY = 256_000_000_000


def memory_bytes() -> int:
    """This machine's memory, or its container's if that is less."""
    try:
        sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError, OSError):
        return _ASSUMED_MEMORY
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(name).read_text()))
    return min(sizes)


#: Up to this many rows, a fit in plain NumPy is over before a kernel would have compiled.
PLAIN_ROWS = 2000
