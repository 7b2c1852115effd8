"""Bounds on what is accepted, set well above real use."""

from nextop.shop import orders

MAX_PAYLOAD_BYTES = 1_000_000
MAX_CHUNK_BYTES = 64_000_000  # an order with the longest route and the most machines fits
MAX_UNPACKED_BYTES = 256_000_000  # of a stored checkpoint or chunk, or a workbook
MAX_NESTING = 32
MAX_NAME_LENGTH = 200
MAX_ROUTE_LENGTH = 1000
MAX_ALTERNATIVES = 200
MAX_LISTED_NAMES = 1000  # of an order's parts, or of an operation's tools
MAX_DURATION = orders.MAX_DURATION
SIZES = (0.001, 10**9)  # of a load, and of an operation in it
MAX_WEIGHT = 1_000_000_000
MAX_INTEGER = 2**53  # exact in every JSON reader, and within SQLite's range
LATEST_TIME = 253_402_300_799  # the end of the year 9999
