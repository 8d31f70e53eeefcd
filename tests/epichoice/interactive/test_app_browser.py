"""The interactive page, as `epichoice app` serves it, in headless Chromium."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tomllib
from contextlib import contextmanager

import psutil
import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE = 90_000

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="no chromium on PATH"),
]


def expect(locator):
    from playwright import sync_api

    sync_api.expect.set_options(timeout=PATIENCE)
    return sync_api.expect(locator)


@contextmanager
def opened(*arguments):
    """The page. It must ask no other host for anything, log no fault, and stop at Ctrl-C."""
    from playwright.sync_api import sync_playwright

    assert CHROMIUM, "CI needs chromium on PATH"
    command = [sys.executable, "-m", "epichoice", "app", "--port", "0", "--no-browser", *arguments]
    env = {k: v for k, v in os.environ.items() if k != "PYTEST_CURRENT_TEST"}  # Solara reads it
    app = subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=env,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # background jobs ignore it
    )
    faults = []
    try:
        line = app.stdout.readline()
        assert line, app.stderr.read()
        url = re.search(r"http://127\.0\.0\.1:\d+/", line)[0]
        (server,) = psutil.Process(app.pid).children()
        listening = [c.laddr.ip for c in server.net_connections() if c.status == "LISTEN"]
        assert listening == ["127.0.0.1"]
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
            page = browser.new_page(viewport={"width": 1440, "height": 1000})
            page.set_default_timeout(PATIENCE)
            page.route(
                lambda asked: not asked.startswith(url),
                lambda route: (faults.append(route.request.url), route.abort()),
            )
            page.on("response", lambda reply: reply.status >= 400 and faults.append(reply.url))
            page.on("pageerror", lambda error: faults.append(error))
            page.goto(url)
            yield page
        app.send_signal(signal.SIGINT)
        assert (app.communicate(timeout=60)[1], app.returncode, faults) == ("", 0, [])
        assert not server.is_running()
    finally:
        app.kill()


def slider(page, label):
    return page.get_by_role("slider", name=label, exact=True)


def press(page, name):
    page.get_by_role("button", name=name).click()


def choose(page, scenario):
    page.locator(".heading .v-select").click()
    page.get_by_role("option", name=scenario, exact=True).click()


def line(page, which):
    return page.locator(f".infectious polyline.{which}")


def test_sliders_steps_and_scenarios():
    with opened("--seed", "3") as page:
        status, about = page.locator(".status"), page.locator(".about")
        expect(status).to_contain_text("Day 0 of 300")
        expect(about).to_contain_text(re.compile(r"400 Mesa agents on a network.*seed 3"))
        expect(page.locator(".crowd circle")).to_have_count(400)

        ode = line(page, "ode").get_attribute("points")
        slider(page, "R0").press("End")
        expect(line(page, "ode")).not_to_have_attribute("points", ode)
        with page.expect_download() as download:
            press(page, "Download scenario")
        saved = tomllib.loads(download.value.path().read_text())
        assert (saved["disease"]["r0"], saved["simulation"]["agents"]) == (8, 400)

        crowd = page.locator(".crowd").inner_html()
        for day in (1, 2, 3):
            press(page, "Step")
            expect(status).to_contain_text(f"Day {day} of")
        agents = line(page, "agents").get_attribute("points")
        assert len(agents.split()) == 4
        assert page.locator(".crowd").inner_html() != crowd

        slider(page, "Play Interval (ms)").press("Home")  # days then come faster than pictures
        press(page, "▶")
        expect(status).to_contain_text(re.compile(r"Day \d\d"))
        press(page, "❚❚")
        expect(page.get_by_role("button", name="Step")).to_be_enabled()
        press(page, "Reset")
        expect(status).to_contain_text(re.compile(r"Day [01] of"))  # Play may end with one more day

        press(page, "▶")
        choose(page, "activity-forward")
        expect(status).to_contain_text("Day 0 of 1,000")
        expect(about).to_contain_text(re.compile(r"20,000 Mesa agents who meet at random.*seed 3"))
        expect(page.locator(".settings")).to_contain_text("A grey slider cannot move")

        choose(page, "activity")
        page.get_by_text("Small network").click()
        expect(page.locator(".caution").first).to_contain_text("raised from the scenario's 0.1%")
        expect(page.locator(".pictures")).to_contain_text("Edge-based limit")

        page.set_viewport_size({"width": 1366, "height": 650})  # a laptop
        expect(page.locator(".caution").last).to_be_in_viewport(ratio=1)
        expect(page.get_by_role("button", name="Download scenario")).to_be_in_viewport(ratio=1)

        page.get_by_text("Add initial cases").click()
        expect(page.get_by_role("alert")).to_contain_text("no initial case")
        expect(page.locator(".stale")).to_have_count(1)
        page.get_by_text("Add initial cases").click()
        expect(page.get_by_role("alert")).to_have_count(0)
        expect(page.locator(".stale")).to_have_count(0)


def test_a_file_of_ones_own_plays_to_the_end_and_again(tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text(
        'description = "<b>Mine</b> {{ 6 * 7 }}"\n'
        "[disease]\nr0 = 3\nrecovery_rate = 0.2\ninitial_infected = 0.02\n"
        "[behaviour]\ninfection_cost = 5\n"
    )
    with opened(str(file), "--agents", "1e3", "--set", "days=8") as page:
        status = page.locator(".status")
        expect(page.locator(".heading")).to_contain_text("<b>Mine</b> {{ 6 * 7 }}")
        expect(page.locator(".about")).to_contain_text("1,000 Mesa agents")
        slider(page, "Render Interval (steps)").press("ArrowRight")
        press(page, "▶")
        expect(status).to_contain_text("Day 8 of 8")

        page.get_by_text("Lockdown", exact=True).click()
        expect(page.locator(".pictures")).to_contain_text("Policy")
        press(page, "Step")
        expect(status).to_contain_text("Day 3 of 8")  # the interval has outlasted the run

        slider(page, "From day").press("End")
        slider(page, "Until day").press("Home")
        expect(page.locator(".slider-row", has_text="Until day")).to_have_text(
            re.compile(r"y\s*1$")
        )
        expect(page.locator(".slider-row", has_text="From day")).to_have_text(re.compile(r"y\s*0$"))
        expect(page.get_by_role("alert")).to_have_count(0)

        page.set_viewport_size({"width": 390, "height": 800})  # a phone
        page.reload()
        expect(status).to_be_in_viewport(ratio=1)
        expect(page.get_by_role("button", name="Step")).to_be_in_viewport(ratio=1)
        assert page.locator(".v-navigation-drawer").bounding_box()["y"] > 400
        page.get_by_role("button", name="Hide controls").click()
        expect(page.get_by_role("button", name="Step", include_hidden=True)).not_to_be_in_viewport()
