"""How much a file may ask of the machine. Each limit lies above what real missions need."""

MAX_NESTING = 4
"""Layers of compression and archives around a file; a .tgz of .gz files has three."""
MAX_MEMBERS = 50_000
MAX_KEPT = 2**29
"""Bytes of an archive's selected members that stay in memory. Further ones are unpacked a second time."""
MAX_LINE = 2**20
"""Characters."""
MAX_WHOLE_FILE = 2**31
"""Bytes, for the formats that are held in memory at once."""
MAX_EXPANSION, FREE_EXPANSION = 500, 2**26
"""A file may unpack to this many times its size, or to this many bytes if that is more."""
MAX_COLUMNS = 1000
MAX_PREAMBLE = 500
"""Lines of a table, up to its header."""
MAX_SAMPLES = 10**8
"""Epochs × satellites in one file."""
MAX_UNKNOWNS = 70_000
"""Of normal equations: degree 260."""
