"""The process that serves the page. It reads one request, and answers with its address."""

import errno
import ipaddress
import json
import os
import socket
import sys
import threading
import time
import warnings
from typing import Any

from epispec.errors import InputError, SolverError
from epispec.wording import option


def listen(host: str, port: int) -> socket.socket:
    """A listening socket, or an error that says why there can be none."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:  # TypeError: a name that cannot be encoded
        number = getattr(error, "errno", None)
        if number == errno.EADDRINUSE:
            raise InputError(
                f"port = {port} is already in use on {host}. Choose another, or "
                f"{option('port', 0)} for any"
            ) from None
        reason = os.strerror(number) if number and number > 0 else "no such address"
        raise InputError(f"Cannot listen on host = {host!r}, port = {port}: {reason}") from None


def address(host: str, port: int) -> tuple[str, bool]:
    """The page's URL for a bound address, and whether only this machine can reach it."""
    ip = ipaddress.ip_address(host)
    if ip.is_unspecified:
        host = "::1" if ip.version == 6 else "127.0.0.1"
    return f"http://{f'[{host}]' if ip.version == 6 else host}:{port}/", ip.is_loopback


def _start(request: dict[str, Any]) -> str:
    listener = listen(request["host"], request["port"])

    import uvicorn

    from epichoice.catalogue import load
    from epichoice.interactive import menu
    from epichoice.interactive.plan import make_plan

    first = menu.offer(load(request["scenario"]), request["simulation"], request["keep_cases"])
    make_plan(first)  # so that a scenario that cannot run is refused on the command line
    warnings.filterwarnings("ignore", "Cookies with samesite")  # advice for pages in iframes
    config = uvicorn.Config("solara.server.starlette:app", log_level="warning")
    server = uvicorn.Server(config)

    def run() -> None:
        try:
            server.run([listener])
        finally:
            os._exit(1)

    threading.Thread(target=run, daemon=True).start()
    while not server.started:
        time.sleep(0.05)
    url, private = address(*listener.getsockname()[:2])
    if not private:
        print(
            f"Warning: host = {request['host']} is open to other machines, and the page has no "
            "login. Whoever reaches it can see the scenario and use this machine's CPU and memory.",
            flush=True,
        )
    return url


def main() -> None:
    replies, sys.stdout = sys.stdout, sys.stderr
    reply: dict[str, Any]
    try:
        reply = {"url": _start(json.loads(sys.stdin.readline()))}
    except (InputError, SolverError) as error:
        reply = {"error": str(error), "bad_input": isinstance(error, InputError)}
    print(json.dumps(reply), file=replies, flush=True)
    sys.stdin.read()
    os._exit(0)  # a page may be deep in a solver, and has nothing to save


if __name__ == "__main__":
    main()
