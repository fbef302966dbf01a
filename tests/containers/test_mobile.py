"""compose.mobile.yaml on the real engine. COMPOSE names the tool."""

import unittest

from engine import eventually
from test_compose import Project
from test_no_scheduler import operate


class Mobile(unittest.TestCase):
    def start(self, n, **settings):
        project = Project("compose.mobile.yaml")
        project.settings |= {"ROLLCALL_N": str(n), **settings}
        self.addCleanup(project.remove)
        project.compose(f"up -d --scale agent={n}")
        return project

    def test_contacts_keep_agents_out_of_each_others_range(self):
        project = self.start(5, ROLLCALL_CONTACTS="ring")

        def has_two_neighbours(status):
            near = sum(agent["in_range"] for agent in status["agents"]) - 1
            return status["ranked"] and status["n"] == 5 and near == 2

        eventually("a ranked ring", lambda: operate(project, "status"), has_two_neighbours)

    def test_the_wandering_plan_runs_on_twelve_containers(self):
        project = self.start(12)
        eventually("twelve agents", lambda: operate(project, "status"), lambda it: it["n"] == 12)
        result = operate(project, "experiment /plans/wandering.toml")
        print(result["summary"])
        self.assertEqual(
            (result["on"], result["missing"], result["differences"]), ("fleet", [], [])
        )
        (run,) = result["runs"]
        self.assertEqual([len(event["agents"]) for event in run["events"][:2]], [12, 4])
        self.assertTrue(any(agent["record"]["out_of_range"] for agent in run["agents"]))
