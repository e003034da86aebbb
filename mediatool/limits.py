"""Bounds on what a medium may ask of the reader. All lie well above real use."""

MAX_FILES = 2_000_000
MAX_FOLDER_DEPTH = 64
MAX_RECORDS = 2_000_000
MAX_RECORD_DEPTH = 32
MAX_SEQUENCE_DEPTH = 64
MAX_INDEX_BYTES = 2**30
# Of one instance, not counting pixel data and other bulk values, which stream.
MAX_HEADER_BYTES = 256 * 2**20
MAX_ELEMENTS = 5_000_000
MAX_FRAME_BYTES = 2**30
# Of one ZIP member or one deflated data set.
MAX_UNPACKED_BYTES = 8 * 2**30
MAX_UNPACKED_ARCHIVE_BYTES = 256 * 2**30
