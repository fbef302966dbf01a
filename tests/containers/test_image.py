"""The image by itself."""

import json
import unittest

from engine import DEPLOY, IMAGE, SEED, attempt, inspect, run

DOCKER_RUN = ("docker", "run", "--rm", "--network=none")


class Image(unittest.TestCase):
    def test_is_small_and_not_root(self) -> None:
        facts = inspect(IMAGE)
        print(f"{facts['Size']} bytes", flush=True)
        self.assertLess(facts["Size"], 15_000_000)
        self.assertEqual(facts["Config"]["User"], "65532:65532")

    def test_runs_the_demo(self) -> None:
        result = json.loads(run(*DOCKER_RUN, IMAGE, "demo", "-n4", f"--seed={SEED}", "--json"))
        self.assertCountEqual(result["runs"][0]["trials"][0]["ranks"], [1, 2, 3, 4])

    def test_health_check_fails_without_a_daemon(self) -> None:
        _, program, *arguments = inspect(IMAGE)["Config"]["Healthcheck"]["Test"]
        check = attempt(*DOCKER_RUN, f"--entrypoint={program}", IMAGE, *arguments)
        self.assertEqual(check.returncode, 1)
        self.assertIn("no healthy daemon", check.stderr)

    def test_a_dynamic_binary_is_refused_and_the_old_image_stays(self) -> None:
        before = inspect(IMAGE)["Id"]
        build = attempt(DEPLOY / "build-image", ROLLCALL_IMAGE=IMAGE, ROLLCALL_BIN="/bin/true")
        self.assertEqual(build.returncode, 2)
        self.assertIn("give a static binary", build.stderr)
        self.assertEqual(inspect(IMAGE)["Id"], before)
