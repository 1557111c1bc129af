"""What the writer and the reader of a recording agree on."""

import struct

FORMAT = 1
MAGIC = b"\x89MCAP0\r\n"
METADATA = "rangelab"
"""The name of the records that hold the format and the scenario. A later one replaces an earlier."""

# Opcode and length.
RECORD = struct.Struct("<BQ")
# Opcode, length, channel, sequence, log time, publish time.
MESSAGE = struct.Struct("<BQHIQQ")
MESSAGE_FIELDS = MESSAGE.size - RECORD.size
