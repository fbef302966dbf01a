"""The Kubernetes manifests against the schema. Needs no cluster."""

import re
import shutil
import tempfile
import unittest
from pathlib import Path

from engine import ROOT, attempt, make_keys, run

MANIFESTS = ROOT / "deploy/kubernetes"
VALIDATE = MANIFESTS / "validate"


class Manifests(unittest.TestCase):
    def test_are_valid(self) -> None:
        # The validator passes over a kind that it does not know, so count what it checked.
        self.assertEqual(run(VALIDATE).count("INFO"), 3)

    def test_kustomize_adds_valid_secrets_and_the_agents_holds_only_their_key(self) -> None:
        copy = Path(self.enterContext(tempfile.TemporaryDirectory()))
        for manifest in MANIFESTS.glob("*.yaml"):
            shutil.copy(manifest, copy)
        make_keys(copy / "keys")
        rendered = run("kubectl", "kustomize", copy)
        (copy / "all.yaml").write_text(rendered)
        self.assertEqual(run(VALIDATE, copy / "all.yaml").count("INFO"), 5)

        (secret,) = re.findall(r"secretName: (rollcall-agent-\w+)", rendered)
        (document,) = (part for part in rendered.split("\n---\n") if f" name: {secret}" in part)
        self.assertEqual(re.findall(r"\w+\.key", document), ["agent.key"])

    def test_a_restarted_scheduler_outwaits_the_clusters_dns_cache(self) -> None:
        manifest = (MANIFESTS / "scheduler.yaml").read_text()
        (seconds,) = re.findall(r"ROLLCALL_WAIT_FOR_AGENTS, value: (\d+)s", manifest)
        self.assertGreater(int(seconds), 30)

    def test_a_wrong_type_and_a_misspelt_field_fail(self) -> None:
        manifest = (MANIFESTS / "agent.yaml").read_text()
        for right, wrong in [("8", "eight"), ("livenessProbe", "livelinessProbe")]:
            with self.subTest(wrong), tempfile.NamedTemporaryFile("w", suffix=".yaml") as broken:
                print(manifest.replace(right, wrong, 1), file=broken, flush=True)
                verdict = attempt(VALIDATE, broken.name)
                self.assertNotEqual(verdict.returncode, 0)
                self.assertIn(wrong, verdict.stdout)
