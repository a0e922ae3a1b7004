"""The release's number."""

import time

VERSION = "0.1.0"
# A source file that is younger than this may differ from the code that is running.
IMPORTED_AT = time.time()
