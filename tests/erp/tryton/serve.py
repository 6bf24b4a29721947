"""Runs in Tryton's environment: its own server, whose clock moves on by a day at each SIGUSR1."""

import signal
import time

import time_machine
from trytond.cli import main

if __name__ == "__main__":
    with time_machine.travel(time.time()) as clock:
        signal.signal(signal.SIGUSR1, lambda *_: clock.shift(86_400))
        main()
