"""The largest inputs accepted. Compiled code checks nothing, so these keep it in range."""

STATIONS = 64
TRAINS = 200
PRODUCTS = 8_000  # 13 bits of a customer's sort key
SEATS = 30_000  # no count in a 16-bit lane can exceed the train's seats
BUCKETS = 1_000  # of one train
CUSTOMERS = 200_000  # expected on one train in one draw
CUSTOMERS_OF_DAY = 2_000_000
CUSTOMERS_OF_PRODUCT = 2**19 - 1  # drawn in one draw: 19 bits of the sort key
SD = 20_000
FARE = 10**12
SCALE = 1_000
ATTEMPTS = 100  # a customer owns 256 consecutive random numbers
CURVE_PERIODS = 400
DRAWS = 50_000_000  # a run keeps 8 bytes per draw and policy
SEED = 2**63 - 1
FILE_BYTES = 200_000_000
CELLS = 100_000  # in one sweep
