"""Prints the results of the Python snippet on each request in the JSON file argv[1]."""

import json
import sys
import time
from pathlib import Path
from unittest.mock import patch

from verify import verify, verify_hex


def results(secret, headers, body, delay):
    with patch("time.time", return_value=time.time() + delay):
        return [
            verify(secret, headers, body.encode()),
            verify_hex(secret, headers.get("cablegram-signature"), body.encode()),
        ]


print(
    json.dumps(
        [results(**request) for request in json.loads(Path(sys.argv[1]).read_bytes())]
    )
)
