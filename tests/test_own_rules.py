"""A user's rule, through the public interface alone."""

import pytest
from support import ABLATION, ROOT, TINY_WORDS, Process, write

from burstsweep import InputError, run_ablation
from burstsweep.rules import check_rule

DFA = (ROOT / "examples" / "dfa.py").read_text(encoding="utf-8")
STUDY = ABLATION.replace("[mnist_ann, mnist_burstccn]", "{ann: mnist_ann, mine: {rule: mine.py}}")
RETURN = "        return Credit(d)"


@pytest.mark.parametrize(
    ("rule", "settings"),
    [
        ("ann", {}),
        ("burstccn", {"y_lr": 0.01, "q_noise": 0.1}),
        ("burstccn", {"feedback": "kolen_pollack", "burst_link": "paper"}),
        ("burstprop", {}),
        ("edn", {}),
        (ROOT / "examples" / "dfa.py", {}),
    ],
)
def test_the_shipped_rules_keep_the_contract(rule, settings):
    assert check_rule(rule, **settings) is None


@pytest.mark.parametrize(
    ("mistake", "promise"),
    [
        ("del d[1]", "must give every layer"),
        ("e[1].mul_(2)", "must change neither weights nor activity"),
        ("d[1] = d[1] * (1 + 0.1 * d[1].clone().normal_())", "One seed must give one result"),
        ("d[1] = d[1] - d[1].mean()", "must not depend on its neighbours"),
        ("d[1][0, 0, 0].item()", "read no value back"),
        ("d = {l: -d[l] for l in d}", "must reduce its loss"),
    ],
)
def test_the_contract_names_the_promise_that_a_rule_breaks(mistake, promise):
    with pytest.raises(AssertionError, match=promise):
        check_rule(write("mine.py", DFA.replace(RETURN, f"        {mistake}\n{RETURN}")))


def test_editing_the_file_retires_its_runs_and_no_others(blobs, without_ray, command):
    study = write("studies/study.yaml", STUDY.replace("blobs.npz", "../blobs.npz"))
    for source, trained in [(DFA, 8), (DFA, 0), (DFA.replace("(1 - e[L])", "0.25"), 4)]:
        write("studies/mine.py", source)
        assert command("ablate", study, "--no-report", "--json").json["runs"]["trained"] == trained


def test_it_gets_convolutions_angles_and_validated_settings(blobs, without_ray):
    write("mine.py", DFA)
    study = write("study.yaml", STUDY)
    overrides = {"conv_layers": [{"channels": 2, "kernel": 2}], "b_scale": 0.5}
    runs = run_ablation(study, overrides=overrides).runs.filter(model="mine")
    assert set(runs["b_scale"]) == {0.5}
    assert runs["angle_to_backprop_layer_1"].is_between(1, 179).all()
    with pytest.raises(InputError, match="b_scale=-1: should be greater than 0"):
        run_ablation(study, overrides={"b_scale": -1})


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("x = 1\ny = (\n", "mine.py, line 2: SyntaxError"),
        ("import no_such_package", "mine.py, line 1: ModuleNotFoundError"),
        ("x = 1", "defines 0 subclasses of Rule"),
        (DFA.replace('"dfa"', '"ann"'), "needs a `name` of its own"),
        (DFA.replace("def credit", "def learn"), "needs a `credit` method"),
    ],
)
def test_a_broken_file_is_explained(source, cause, blobs, command):
    write("mine.py", source)
    outcome = command("ablate", write("study.yaml", STUDY))
    assert (outcome.status, cause in outcome.err) == (2, True)


def test_an_entry_point_registers_a_rule_by_name(blobs):
    write("site/my_rules.py", DFA)
    write("site/mine-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
    points = "[burstsweep.rules]\ndfa = my_rules:DirectFeedbackAlignment\n"
    write("site/mine-1.dist-info/entry_points.txt", points)
    words = ["train", "mnist_ann", "rule=DFA", "b_scale=2", *TINY_WORDS, "--json"]
    settings = Process(*words, env={"PYTHONPATH": "site"}).finish().json["settings"]
    assert (settings["rule"], settings["b_scale"]) == ("dfa", 2)
