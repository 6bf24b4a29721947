"""The image's health check: exits with 0 when the API on this port (default 8000) is ready."""

import http.client
import sys

connection = http.client.HTTPConnection(
    "127.0.0.1", int(sys.argv[1]) if len(sys.argv) > 1 else 8000, timeout=4
)
try:
    connection.request("GET", "/health/ready")
    sys.exit(connection.getresponse().status != 200)
except OSError as error:
    sys.exit(f"Not ready: {error}")
