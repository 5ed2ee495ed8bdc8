"""Clusters of real Ray nodes, all on loopback."""

import contextlib
import os
import secrets
import shlex
import signal
import socket
import sys
import tempfile
from pathlib import Path

import pytest
from support import Process, needs_mounts, wait_for, write

RAY_START = (sys.executable, "-m", "burstsweep.cluster.node")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Cluster:
    def __init__(self, stack, *head_options):
        self._stack = stack
        port = free_port()
        self.address = f"127.0.0.1:{port}"
        # The head's home holds the file that keeps Ray from asking for cloud metadata.
        self._home = stack.enter_context(tempfile.TemporaryDirectory(prefix="bs", dir="/tmp"))
        write(f"{self._home}/ray_bootstrap_config.yaml", "{}")
        head = ["--head", f"--port={port}", "--include-dashboard=false", f"--temp-dir={self._home}"]
        self._start(*head, "--node-ip-address=127.0.0.1", *head_options)

    def add_node(self, *options, inside=()):
        return self._start(f"--address={self.address}", *options, inside=inside)

    def _start(self, *options, inside=()):
        with contextlib.chdir(self._home):  # So that no relative path of the driver's works.
            node = Process(
                *options,
                "--object-store-memory=100000000",
                program=(*inside, *RAY_START),
                env={"HOME": self._home, "PYTHONUNBUFFERED": "1"},
            )
        self._stack.enter_context(node).wait_until(lambda: "--block" in node.out)
        return node


@pytest.fixture
def start_cluster(monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", secrets.token_hex(32))
    with contextlib.ExitStack() as stack:
        yield lambda *options: Cluster(stack, *options)


def test_trials_share_the_logical_gpus_of_a_cluster(watched, start_cluster):
    cluster = start_cluster("--num-cpus=4", "--num-gpus=1")
    words = [*watched.WORDS, "--address", cluster.address, "--device", "cpu"]
    with Process(*words, "--gpus-per-trial", "0.5", "step_seconds=0.1") as study:
        assert "2 at a time" in study.finish().err
    assert len({step.pid for step in watched.steps()}) == 2
    assert {step.gpus for step in watched.steps()} == {"0"}
    watched.assert_equals_an_undisturbed_study(study.json["study"])


@pytest.mark.slow
def test_whole_gpus_go_to_one_trial_each(watched, start_cluster):
    cluster = start_cluster("--num-cpus=4", "--num-gpus=2")
    words = [*watched.WORDS, "--address", cluster.address, "--device", "cpu"]
    with Process(*words, "--gpus-per-trial", "1") as study:
        study.finish()
    assert sorted(gpus for _, gpus in {(s.pid, s.gpus) for s in watched.steps()}) == ["0", "1"]


@needs_mounts
def test_what_a_cluster_cannot_give_is_refused_before_training(watched, start_cluster):
    cluster = start_cluster("--num-cpus=1")
    words = [*watched.WORDS, "--address", cluster.address]
    with Process(*words, "--gpus-per-trial", "1") as study:
        assert "needs 1 CPU and 1 GPU on one node, but the cluster has 1" in study.finish(2).err

    hide = f'mount -t tmpfs none {shlex.quote(str(Path("results").resolve()))} && exec "$@"'
    cluster.add_node("--num-cpus=1", inside=("unshare", "-rm", "bash", "-c", hide, "-"))
    with Process(*words) as study:
        assert "does not share" in study.finish(2).err
    assert not watched.steps()


def test_an_address_where_nothing_listens_is_explained(watched, command):
    outcome = command(*watched.WORDS, "--address", f"127.0.0.1:{free_port()}")
    assert (outcome.status, "cannot join that Ray cluster" in outcome.err) == (2, True)


@pytest.mark.slow
def test_an_ablation_survives_the_loss_of_one_node_of_three(watched, start_cluster):
    cluster = start_cluster("--num-cpus=1")
    doomed, _ = (cluster.add_node("--num-cpus=1") for _ in range(2))
    with Process(*watched.WORDS, "step_seconds=0.4", "--address", cluster.address) as study:

        def steps_on_the_node():
            pids = {str(process.pid) for process in doomed.family()}
            return sum(step.pid in pids for step in watched.steps())

        study.wait_until(lambda: steps_on_the_node() >= 6)
        doomed.kill_all()
        result = study.finish().json
    assert watched.most_repeated_epochs() <= 1
    watched.assert_equals_an_undisturbed_study(result["study"])


def test_a_users_words_stay_plain_text_in_the_sbatch_script(command):
    name = write("a b; $(touch x) 'é\n#SBATCH --evil.yaml", "")
    script = command("slurm", "--nodes", "3", "--gpus-per-node", "2", "--", "ablate", name).out
    directives = script.partition("set -euo")[0].splitlines()[1:]
    assert {"#SBATCH --nodes=3", "#SBATCH --gpus-per-node=2", "#SBATCH --requeue"} <= {*directives}
    assert "#SBATCH --job-name=burstsweep-a-b-touch-x-e-SBATCH-evil" in directives
    line = script.partition('"$python" -m burstsweep ')[2].partition(" --address")[0]
    assert shlex.split(line) == ["ablate", str(name)]
    assert command("slurm", "--partition", "a\nb", "--", "ablate", "depth").status == 2


@pytest.mark.slow
def test_the_sbatch_script_saves_on_the_time_limit_signal_and_finishes_when_requeued(
    watched, command
):
    stand_ins = {
        "srun": 'while [[ $1 == --* ]]; do shift; done\nexec "$@"',
        "scontrol": '[[ $1 == show ]] && printf "%s\\n" localhost localhost || echo "$@" > asked',
    }
    for name, body in stand_ins.items():
        write(f"bin/{name}", f"#!/bin/bash\n{body}\n").chmod(0o755)
    slurm = {"SLURM_JOB_ID": "42", "SLURM_JOB_NODELIST": "node[1-2]", "SLURM_CPUS_PER_TASK": "1"}
    env = slurm | {"PATH": f"{Path('bin').resolve()}:{os.environ['PATH']}"}
    assert command("slurm", "--nodes", "2", "--script", "job.sh", "--", *watched.WORDS).status == 0

    with Process("job.sh", program=["bash"], env=env) as job:
        job.wait_until(lambda: len(watched.steps()) >= 10)
        job.popen.send_signal(signal.SIGUSR1)
        assert "2 at a time" in job.finish().err
        wait_for(lambda: not job.family())
    assert Path("asked").read_text() == "requeue 42\n"
    assert len(watched.steps()) < watched.RUNS * watched.EPOCHS

    with Process("job.sh", program=["bash"], env=env) as job:
        watched.assert_equals_an_undisturbed_study(job.finish().json["study"])
    assert watched.most_repeated_epochs() == 0
