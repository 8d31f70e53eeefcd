"""`app`: check the request, start the page's server, and wait."""

import json
import os
import re
import subprocess
import sys
import webbrowser
from contextlib import suppress
from importlib import metadata
from typing import Unpack

from abm.workers.progress import track
from epichoice.catalogue import Source, load
from epichoice.commands.options import AppOptions, with_options
from epispec.errors import InputError, SolverError
from epispec.scenario.keys import parse_overrides

_EXTRA = ("solara", "solara-assets", "altair")
_SOLARA = {
    "SOLARA_APP": "epichoice.interactive.page",
    "SOLARA_CHECK_HOOKS": "off",  # it warns about Mesa's own components
    "SOLARA_MODE": "production",
    "SOLARA_ASSETS_PROXY": "true",  # serve the front end from solara-assets, not from a CDN
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_KERNEL_CULL_TIMEOUT": "10m",  # a lost tab holds a whole population
}


def _check_extra() -> None:
    for package in _EXTRA:
        try:
            metadata.version(package)
        except metadata.PackageNotFoundError:
            raise InputError(
                f"The interactive page needs the `app` extra ({package} is not installed). "
                'In the epichoice source folder, run: pip install ".[app]"'
            ) from None


@with_options
def app(
    scenario: Source | None = None,
    *,
    host: str = "127.0.0.1",
    port: int = 8765,
    browser: bool = True,
    **options: Unpack[AppOptions],
) -> None:
    """Serve the interactive page until interrupted.

    The server is a process of its own, since Solara patches IPython and ipywidgets wherever it
    serves. It ends with this call, or with this process.

    Args:
        scenario: The scenario to start from, as for `run`. Default: `network-local`.
        host, port: Where to listen. Port 0 takes any free port.
        browser: Open the page in a browser.

    `set` applies to that scenario, and `agents` and `seed` to every scenario on the page.
    """
    _check_extra()
    if isinstance(port, bool) or not isinstance(port, int) or not 0 <= port <= 65535:
        raise InputError(f"port = {port!r}: must be a whole number from 0 to 65535")
    if not isinstance(host, str) or not host.strip():
        raise InputError(f"host = {host!r}: must be an address, such as 127.0.0.1")
    overrides = parse_overrides(options.get("set") or ())
    agents, seed = options.get("agents"), options.get("seed")
    for key, only in (("simulation.engine", "mesa"), ("simulation.runs", 1)):
        if overrides.get(key, only) != only:
            asked = f"{key} = {overrides[key]!r}"
            raise InputError(f"{asked}: the page plays one run of the Mesa model")
    source = "network-local" if scenario is None else scenario
    loaded = load(source, overrides, agents=agents, seed=seed)
    request = {
        "scenario": loaded.as_written(),
        "simulation": {
            "agents": agents and loaded.simulation.agents,
            "seed": None if seed is None else loaded.simulation.seed,
        },
        "keep_cases": any(re.match(r"disease\.initial(_infected|\.|$)", key) for key in overrides),
        "host": host,
        "port": port,
    }
    with suppress(KeyboardInterrupt):
        _serve(json.dumps(request), browser)


def _serve(request: str, browser: bool) -> None:
    """Send the server its request, and read one line back. Closing its input stops it."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "epichoice.interactive.server"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | _SOLARA,
        start_new_session=True,
    ) as server:
        assert server.stdin is not None and server.stdout is not None
        try:
            print(request, file=server.stdin, flush=True)
            with track("Starting the page"):
                reply = json.loads(server.stdout.readline() or "{}")
            if "error" in reply:
                raise (InputError if reply["bad_input"] else SolverError)(reply["error"])
            if "url" in reply:
                print(f"The page is at {reply['url']} (Ctrl-C stops it)", flush=True)
                if browser:
                    webbrowser.open(reply["url"])
            raise SolverError(f"The page's server stopped by itself, with status {server.wait()}")
        finally:
            server.kill()
            server.wait()
