import re
import shlex
from dataclasses import fields
from pathlib import Path

import pytest

from entropyflow_torch import io, options
from entropyflow_torch.cli import settings
from entropyflow_torch.cli.config import MAX_CONFIG_BYTES, read_config
from entropyflow_torch.cli.settings import READING
from entropyflow_torch.communities import METHODS, CommunityOptions

ROOT = Path(__file__).resolve().parents[2]
KNOWN = [*settings.FLOW.settings, *READING.settings]


def read(content):
    Path("job.toml").write_bytes(content)
    return read_config("job.toml", KNOWN)


def test_flags_override_the_file_and_other_commands_keys_get_a_warning(run):
    Path("job.toml").write_text('steps = 7\nstep-size = 1\nmax_memory = 100_000_000\nmethod = "surgery"\n')
    outcome = run("flow", "karate", "--config", "job.toml", "--steps", 0, "--json")
    facts = outcome.json
    assert "warning: job.toml: method had no effect in entropyflow flow" in outcome.err
    assert facts["settings"] == {"steps": 0, "step_size": 1, "max_memory": 100_000_000}
    assert facts["steps"] == 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_files_as_editors_save_them(encoding, line_end):
    assert read(f'weight = "durée"{line_end}steps = 3'.encode(encoding)) == {"weight": "durée", "steps": 3}


def test_a_comment_may_be_in_a_code_page():
    assert read("# durée\nsteps = 3".encode("cp1252")) == {"steps": 3}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"stpes = 3", "unknown setting 'stpes'; did you mean 'steps'?"),
        (b"Alpha = 0.3", "did you mean 'alpha'?"),
        (b"zzz = 1", "--help"),
        (b'steps = "3"', "steps must be a whole number; got '3'; remove the quotes"),
        (b"steps = 2.5", "steps must be a whole number"),
        (b"steps = true", "steps must be a whole number"),
        (b"alpha = [0.5]", "alpha must be a number"),
        (b"header = 1", "header must be true or false"),
        (b'backend = "spares"', "did you mean 'sparse'?"),
        (b"steps = 1\nalpha = 0,5", "in 'alpha = 0,5'"),
        (b"step_size = 1\nstep-size = 2", "set twice"),
        (b"[flow]\nsteps = 3", "remove the line [flow]"),
        ('weight = "durée"'.encode("cp1252"), "save the file as UTF-8"),
        pytest.param(b"steps = " + b"[" * 5000, "nested too deeply", id="deep"),
        pytest.param(b"#" * (MAX_CONFIG_BYTES + 1), "too long", id="long"),
    ],
)
def test_a_mistake_is_named(content, cause):
    with pytest.raises(ValueError, match=rf"^job\.toml: .*{re.escape(cause)}"):
        read(content)


@pytest.mark.parametrize(
    ("group", "library"),
    [(settings.FLOW, options.FlowOptions), (settings.DETECTOR, CommunityOptions), (READING, io.ReadOptions)],
)
def test_every_library_option_is_a_setting_that_states_its_default(group, library):
    help_of = {setting.name: setting.help for setting in group.settings}
    chosen_by_users = [field for field in fields(library) if field.name != "use_flow"]
    assert set(help_of) == {field.name for field in chosen_by_users}
    for field in chosen_by_users:
        assert field.default is None or f"(default {field.default})" in help_of[field.name]


def test_choices_are_the_librarys():
    choices = {setting.name: setting.choices for setting in (*KNOWN, *settings.DETECTOR.settings)}
    assert choices["method"] == METHODS
    assert choices["format"] == io.FORMATS


def command_in(name):
    """The command that a config file's comment shows."""
    (line,) = re.findall(r"^#   entropyflow (.*)", (ROOT / "configs" / f"{name}.toml").read_text(), re.MULTILINE)
    return [ROOT / word if word.startswith("configs/") else word for word in shlex.split(line)]


@pytest.mark.parametrize("name", ["communities", "flow", "sweep", "large_graph"])
def test_examples_run_as_their_comments_say(run, name):
    words = command_in(name)
    assert run(*words, "--json").json["settings"]
    assert Path(words[words.index("-o") + 1]).stat().st_size > 100


@pytest.mark.parametrize("name", ["communities", "flow", "sweep", "large_graph"])
def test_lines_that_examples_comment_out_are_valid(run, name):
    text = (ROOT / "configs" / f"{name}.toml").read_text()
    Path("all.toml").write_text(re.sub(r"^# (\w+ = )", r"\1", text, flags=re.MULTILINE))
    assert "no such file or data set" in run("flow", "missing", "--config", "all.toml", "--device", "cpu").error


@pytest.mark.parametrize(
    ("name", "scores"),
    [("karate", [0.77, 0.68, 0.84]), ("football", [0.91, 0.94, 0.91]), ("facebook", [0.71, 0.76, 0.79])],
)
def test_the_papers_configs(run, data_folder, monkeypatch, name, scores):
    monkeypatch.setenv("ENTROPYFLOW_DATA", str(data_folder))
    best = run(*command_in(f"paper_{name}"), "--json").json["best"]
    assert [round(best[score][score], 2) for score in ("ari", "nmi", "cut_modularity")] == scores
