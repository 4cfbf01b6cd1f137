import os
import shutil
import subprocess
import sys
from pathlib import Path

TEMPLATE = Path(__file__).parents[2] / "plugins" / "template"


def test_a_copy_of_the_template_installs_and_passes_its_own_tests(tmp_path):
    copy, site = shutil.copytree(TEMPLATE, tmp_path / "copy"), tmp_path / "site"
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        done = subprocess.run(
            [sys.executable, "-m", *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    python("pip", "install", *offline, "--target", site, copy)
    assert python("qmcf", "plugins").count("(from qmcf-template)") == 3
    assert " passed" in python("pytest", copy / "tests")
