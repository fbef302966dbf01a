"""compose.no-scheduler.yaml on the real engine. COMPOSE names the tool."""

import json
import unittest

from engine import eventually, run
from test_compose import Project, keys_in


class NoScheduler(unittest.TestCase):
    def ranked(self, project, n):
        names = sorted(project.containers("agent"))
        self.assertEqual(len(names), n)

        def is_ranked(status):
            return status["ranked"] and sorted(a["name"] for a in status["agents"]) == names

        return eventually(
            f"a ranked fleet of {names}", lambda: operate(project, "status"), is_ranked
        )

    def test_it_scales_takes_a_fault_and_outlives_its_leader(self):
        project = Project("compose.no-scheduler.yaml")
        self.addCleanup(project.remove)
        for n in (2, 4):
            project.compose(f"up -d --scale agent={n}")
            self.ranked(project, n)
        result = operate(project, "inject random --wait 100")
        self.assertTrue(result["runs"][0]["trials"][0]["recovered"])

        leader = self.ranked(project, 4)["leader"]
        self.assertEqual(list(keys_in(leader)), ["agent-key/agent.key"])
        run("docker", "kill", leader)
        self.ranked(project, 3)


def operate(project, line):
    return json.loads(project.compose(f"run --rm -T operator {line} --json"))
