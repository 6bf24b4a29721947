"""The routes under /v1. Each reads a request, calls one service, and answers."""
