"""The README's path for Compose, as it stands there, but under names and a port of its own."""

import re
import unittest

from engine import IMAGE, NAME, ROOT, run
from test_compose import Project


class Readme(unittest.TestCase):
    def test_its_commands_give_a_fleet_and_a_link(self) -> None:
        section = (ROOT / "README.md").read_text().split("## A fleet in Compose")[1]
        build, *rest = section.split("```sh\n")[1].split("```")[0].splitlines()
        # The script `run` has built the image with that line.
        self.assertEqual(build, "deploy/docker/build-image")
        project = Project()
        self.addCleanup(project.remove)
        settings = project.settings | {"COMPOSE_PROJECT_NAME": NAME, "ROLLCALL_IMAGE": IMAGE}

        printed = run("sh", "-ec", "\n".join([f"cd '{ROOT}'", *rest]), **settings)
        self.assertRegex(printed, re.compile(r"ranked.*muster.*#ticket=", re.DOTALL))
        project.ranked(12)
