"""The command line's entry point. A command imports the product only when it runs."""

import atexit
import gc
import importlib
import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress

from epichoice.commands.terminal import BAD_INPUT, FAILED, app, complain
from epichoice.imports import COMMANDS
from epispec.errors import InputError, SolverError
from epispec.wording import naming_flags

INTERRUPTED = 130
_GRACE_SECONDS = 0.8


class _Interrupt:
    """Makes sure that Ctrl-C ends the process.

    Python raises `KeyboardInterrupt` only between the main thread's instructions, compiled code can
    swallow it, and an exit waits for other threads. So a thread of its own hears the signal, allows
    a moment for a tidy exit, and then ends the process. Worker processes follow their parent.
    """

    def __init__(self) -> None:
        self.heard = threading.Event()
        self._unannounced = threading.Lock()

    def listen(self) -> None:
        if threading.current_thread() is not threading.main_thread():
            return
        self._ear, self._mouth = socket.socketpair()
        self._mouth.setblocking(False)
        signal.set_wakeup_fd(self._mouth.fileno(), warn_on_full_buffer=False)
        threading.Thread(target=self._watch, daemon=True).start()
        # Registered first, this runs last, and skips the slow dismantling of the interpreter.
        atexit.register(self._at_exit)

    def _at_exit(self) -> None:
        if self._unannounced.locked():
            self._end()

    def announce(self) -> None:
        if self._unannounced.acquire(blocking=False):
            complain("Stopped", "interrupted")

    def _watch(self) -> None:
        while signal.SIGINT not in self._ear.recv(64):
            pass
        self.heard.set()
        gc.disable()  # a collection among a million Mesa agents would hold up every thread
        time.sleep(_GRACE_SECONDS)
        self._end()

    def _end(self) -> None:
        with suppress(OSError, ValueError):
            self.announce()
            if sys.stderr.isatty():
                print("\x1b[?25h", end="", file=sys.stderr, flush=True)  # bars hide the cursor
            sys.stdout.flush()
        os._exit(INTERRUPTED)


_interrupt = _Interrupt()


def _run() -> None:
    for name in ("scenarios", *COMMANDS):
        importlib.import_module(f"epichoice.commands.{name}.cli")
    app(prog_name="epichoice")


def main() -> None:
    """Run a command. Exit status: 0 done, 1 a check failed, 2 bad input, 3 inconclusive."""
    _interrupt.listen()
    try:
        with naming_flags():
            _run()
    except BaseException as error:
        status = error.code if isinstance(error, SystemExit) else None
        # An interrupted import or compilation can surface as any other error.
        disguised = _interrupt.heard.is_set() and status is None
        if isinstance(error, KeyboardInterrupt) or status == INTERRUPTED or disguised:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            _interrupt.announce()
            sys.exit(INTERRUPTED)
        if isinstance(error, InputError | SolverError):
            complain("Error", str(error))
            sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
        if isinstance(error, MemoryError):
            complain("Error", "Out of memory. Use fewer agents, runs, days or workers.")
            sys.exit(BAD_INPUT)
        raise
