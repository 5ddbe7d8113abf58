"""Prints the id of each event that arrives whole."""

import json
import os


def application(environ, start_response):
    json.load(environ["wsgi.input"])
    os.write(1, f"received {environ['HTTP_WEBHOOK_ID']}\n".encode())
    start_response("200 OK", [("Content-Length", "2")])
    return [b"ok"]
