#!/usr/bin/python3
"""The live page of a real fleet, in headless Chromium.

Needs Debian's chromium-driver and python3-selenium. SCREENSHOTS=DIR keeps pictures.
"""

import contextlib
import json
import os
import sys
import tempfile
import unittest
from pathlib import Path

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.support.ui import Select, WebDriverWait

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "bench"))
from fleet import Fleet  # noqa: E402

SEED = os.environ.get("TEST_SEED", "1")
MARKUP = '<img src=x onerror="document.title=1">'


def rounded(point):
    return tuple(round(float(share), 3) for share in point)


class PageTest(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        print(f"seed {SEED}")
        options = webdriver.ChromeOptions()
        for flag in [
            "--headless=new",
            "--no-sandbox",
            "--disable-dev-shm-usage",
            "--disable-background-networking",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ]:
            options.add_argument(flag)
        cls.browser = webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options)
        cls.addClassCleanup(cls.browser.quit)

    @contextlib.contextmanager
    def page_of(self, n, *flags):
        with Fleet(n, "--patience=30s", f"--seed={SEED}", *flags) as fleet:
            self.open_page(fleet)
            self.wait_until_ranked(n)
            yield fleet

    def open_page(self, fleet):
        self.resize(1200, 900)
        self.browser.get(f"{fleet.api.http}/#ticket={fleet.call('/v1/tickets', {})['ticket']}")

    def resize(self, width, height):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 500}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.browser.execute_script(script, selector)

    def until(self, holds):
        WebDriverWait(self.browser, 120, 0.05).until(lambda _: holds())

    def wait_until_ranked(self, n):
        expected = sorted(["★1", *map(str, range(2, n + 1))])
        self.until(lambda: sorted(self.texts(".tile .rank")) == expected)
        self.until(lambda: "✓ Ranked" in self.find("#verdict").text)

    def press(self, label):
        self.until(lambda: self.find("#pause").text == label)
        self.find("#pause").click()
        self.until(lambda: self.find("#pause").text != label)

    def inject(self, fault, targets="its usual targets"):
        Select(self.find("#fault")).select_by_visible_text(fault)
        Select(self.find("#targets")).select_by_visible_text(targets)
        self.find("#inject").click()

    def places(self):
        """Of the agents on the map, as shares of its side."""
        script = """return [...document.querySelectorAll(".marker")].map(({style}) =>
            [style.left, style.top].map(share => parseFloat(share) / 100 || 0))"""
        return [rounded(place) for place in self.browser.execute_script(script)]

    def lines(self, selector):
        """The two ends of each line in those paths."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .map(path => path.getAttribute("d")).join("")"""
        lines = self.browser.execute_script(script, selector).split("M")[1:]
        return [[rounded(end.split(",")) for end in line.split("L")] for line in lines]

    def keep_picture(self, name):
        if "SCREENSHOTS" in os.environ:
            self.browser.save_screenshot(f"{os.environ['SCREENSHOTS']}/{name}.png")

    def test_a_click_breaks_the_fleet_and_it_recovers(self):
        with self.page_of(16, "--rate=100") as fleet:
            self.assertNotIn("ticket", self.browser.current_url)
            self.press("Pause")
            self.inject("all-leaders")
            self.until(lambda: self.texts(".tile.duplicate.leader .rank") == ["★1!"] * 16)
            self.assertEqual(self.find("#verdict").text, "Not ranked")

            before = fleet.status()["meetings"]
            self.find("#step").click()
            self.until(lambda: len(self.texts(".tile.propagating")) == 2)
            self.assertEqual(fleet.status()["meetings"], before + 1)

            self.press("Resume")
            self.wait_until_ranked(16)
            self.until(lambda: self.texts("#recoveries td")[:2] == ["all-leaders", "16"])
            self.assertEqual(self.texts("#timeline .fault title"), ["all-leaders"])

            Select(self.find("#rate")).select_by_value("5")
            self.until(lambda: fleet.status()["rate"] == 5)
            self.inject("random")
            self.until(lambda: len(self.texts(".tile.dormant")) > 8)
            self.until(lambda: len(self.texts(".tile.settled")) > 5)
            self.keep_picture("16")

            self.assertFalse(self.find("#contacts").is_displayed())
            requests = "return performance.getEntriesByType('resource').map(e => e.name).join()"
            self.assertNotIn("v1/contacts", self.browser.execute_script(requests))

    def test_names_are_text_and_a_memory_can_be_read_and_written(self):
        with self.page_of(4, "--rate=100") as fleet:
            fleet.start_agent(MARKUP)
            self.wait_until_ranked(5)
            self.keep_picture("5")
            self.assertIn(MARKUP, self.texts(".tile .name"))
            self.assertEqual(self.texts("img"), [])

            self.press("Pause")
            self.find(".tile.leader").click()
            self.until(lambda: self.find("#memory").is_displayed())
            memory = self.find("#memory-text").text
            self.assertEqual(json.loads(memory), fleet.call("/v1/agents/leader/state"))
            self.find("#memory button").click()

            self.inject("set", "follower")
            self.until(lambda: "set needs a state" in self.find("#notice").text)
            self.find("#state").send_keys(memory)
            self.find("#inject").click()
            self.until(lambda: len(self.texts(".tile.leader")) == 2)

    def test_without_the_key_neither_the_page_nor_another_site_gets_in(self):
        with Fleet(2) as fleet, Fleet(1) as other_site:
            self.browser.get(fleet.api.http)
            self.until(lambda: self.find("#verdict").text == "Locked")
            self.find("#key").send_keys(other_site.key + "\n")
            self.until(lambda: "not this fleet" in self.find("#notice").text)
            self.find("#key").send_keys(fleet.key + "\n")
            self.wait_until_ranked(2)

            self.browser.get(f"{other_site.api.http}/healthz")
            script = """fetch(arguments[0], {method: "POST", mode: "no-cors",
                credentials: "include", body: '{"fault": "wipe"}'})
                .then(r => arguments[1](r.type))"""
            answer = self.browser.execute_async_script(script, f"{fleet.api.http}/v1/inject")
            self.assertEqual(answer, "opaque")
            self.assertEqual(fleet.call("/v1/history")["faults"], [])

    def test_any_agent_serves_it_without_a_scheduler(self):
        with self.page_of(4, "--no-scheduler", "--rate=100"):
            self.press("Pause")
            self.inject("wipe")
            self.until(lambda: len(self.texts(".tile.collecting")) == 4)
            self.press("Resume")
            self.wait_until_ranked(4)

    def test_a_mobile_agent_shows_when_it_heard_of_each_and_whom_a_fault_missed(self):
        with Fleet(4, "--mobile", "--patience=30s") as fleet:
            # The others are in range of the first alone, which now goes last.
            fleet.agents["agent-1"] = fleet.agents.pop("agent-1")
            self.open_page(fleet)
            self.wait_until_ranked(4)
            self.assertIn("as agent-2 knows it", self.find("#facts").text)
            self.assertRegex("; ".join(self.texts(".tile .state")), r"^(near, \d+ s ago; ){2}\d+ s")
            self.assertFalse(self.find("#pause").is_displayed())
            self.inject("wipe")
            self.until(lambda: "not reached: agent-3, agent-4" in self.find("#notice").text)
            self.wait_until_ranked(4)
            self.keep_picture("mobile")

    def test_a_large_fleet_fits_a_phone(self):
        n = int(os.environ.get("LARGE_FLEET", "56"))
        with self.page_of(n, "--rate=max", "--protocol=sublinear", "--depth=0"):
            self.press("Pause")
            self.inject("random", "half, at random")
            self.until(lambda: self.texts(".tile.duplicate"))
            self.keep_picture("large")
            self.resize(375, 1400)
            overflowing = """return [...document.querySelectorAll("html, .tile")]
                .filter(e => e.scrollWidth > e.clientWidth).length"""
            self.until(lambda: self.browser.execute_script(overflowing) == 0)
            self.keep_picture("phone")

    def test_wandering_agents_are_drawn_where_they_are(self):
        with self.page_of(8, "--contacts=waypoint", "--protocol=muster", "--rate=20") as fleet:
            start = self.places()
            self.until(lambda: self.places() != start and self.lines(".meeting"))
            self.press("Pause")
            self.inject("all-leaders")
            self.until(lambda: self.texts(".marker.duplicate.leader .rank") == ["★1!"] * 8)
            view = fleet.call("/v1/contacts")
            self.until(lambda: self.places() == [rounded(at) for at in view["positions"]])
            self.assertRegex(self.find("#clock").text, r"^Their clock: 0:00:\d\d$")

            self.find(".marker:last-child").send_keys("\n")
            self.until(lambda: self.find("#memory").is_displayed())
            self.assertEqual(self.find("#memory-title").text, f"The memory of {view['agents'][-1]}")
            self.find("#memory button").click()
            self.resize(375, 1400)
            self.until(lambda: self.find("html").get_property("scrollWidth") == 375)

    def test_agents_from_a_file_of_positions_are_drawn_where_they_are(self):
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "walk.csv"
            rows = ["0,agent-1,0,0", "0,agent-2,0,30", "600,agent-1,100,0", "600,agent-2,100,30"]
            file.write_text("\n".join(["t,id,x,y", *rows]))
            flags = [f"--contacts={file}", "--range=40", "--protocol=muster", "--rate=20"]
            with self.page_of(2, *flags):
                start = self.places()
                self.until(lambda: self.places() != start)
                (_, south), (_, north) = self.places()
                self.assertEqual((north, south), (0.35, 0.65))
                self.assertIn("within 40 m", self.find("#contacts").text)

    def test_a_step_shows_its_meeting_on_a_grid(self):
        with self.page_of(4, "--contacts=grid", "--protocol=muster", "--rate=100") as fleet:
            places = [(0, 0), (1, 0), (0, 1), (1, 1)]
            self.assertEqual(self.places(), places)
            self.assertEqual((len(self.lines(".edges")), self.texts("#clock")), (4, [""]))
            pane = self.find("#map-window")
            self.assertEqual(pane.get_property("scrollHeight"), pane.get_property("clientHeight"))
            self.press("Pause")
            fleet.call("/v1/pace", {"step": 1})

            def last_meeting():
                return [places[seat] for seat in fleet.call("/v1/contacts")["recent"][-1]]

            self.until(lambda: self.lines(".meeting:not(.past)")[-1:] == [last_meeting()])

    def test_a_file_shows_its_absent_agents_and_always_looks_the_same(self):
        n = 4096
        edges = [f"agent-{k} agent-{(k + d) % n + 1}" for k in range(1, n + 1) for d in (0, 1, 63)]
        with tempfile.TemporaryDirectory() as directory:
            file = Path(directory, MARKUP)
            file.write_text("\n".join(edges))
            with Fleet(2, f"--contacts={file}") as fleet:
                self.open_page(fleet)
                self.until(lambda: "Only 8,192 of 12,288 edges" in self.find("#map-note").text)
                self.until(lambda: len(self.texts(".marker.absent")) == n - 2)
                self.assertEqual(self.find("#map-title").text, f"Contacts of {MARKUP}")
                places = self.places()
                self.assertGreater(len(set(places)), 0.99 * n)
                self.browser.refresh()
                self.until(lambda: self.places() == places)


if __name__ == "__main__":
    unittest.main()
