"""What every request passes before its route, as plain ASGI: Starlette's base class is several
times slower.
"""
