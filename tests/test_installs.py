"""burstsweep away from its checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, Process

pytestmark = pytest.mark.slow


def wheel():
    subprocess.run([sys.executable, "-m", "build", "--outdir", "dist", ROOT], check=True)
    return next(Path("dist").glob("*.whl"))


@pytest.mark.parametrize("source", [wheel, lambda: f"git+{ROOT.as_uri()}"], ids=["wheel", "git"])
def test_the_main_job_runs_from_an_empty_folder(source):
    site = Path("site").resolve()
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", site]
    subprocess.run([*pip, source()], check=True)
    Path("empty").mkdir()
    os.chdir("empty")
    env = {"PYTHONPATH": str(site)}
    where = "import burstsweep.config.shipped as s; print(s.shipped_folder('ablations'))"
    assert (
        Process("-c", where, program=[sys.executable], env=env).finish().out.startswith(str(site))
    )

    words = ["mnist_depth", "trials=2", "epochs=1", "seeds=1", "hidden_layers=1", "--json"]
    with Process("tune", *words, program=[site / "bin" / "burstsweep"], env=env) as job:
        assert Path(job.finish().json["report"]).stat().st_size > 100_000
