"""The package keeps all that each release had, and the checks notice when it does not."""

import argparse
import dataclasses
import functools
import json
import shutil

import freeze
import probe
import pytest
from compare import breaks

import symcare as sc

RELEASES = freeze.releases(freeze.HERE)
FIRST = freeze.HERE / "0.1.0"
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def recorded(release, section):
    return json.loads((release / f"{section}.json").read_text("utf-8"))


@functools.cache
def today(section):
    return probe.SECTIONS[section]()


def assert_kept(release, section, facts):
    found = list(breaks(recorded(release, section), facts, (section,)))
    assert not found, "\n".join([f"This breaks programs written for {release.name}:", *found])


@each_release
@pytest.mark.parametrize("section", probe.SECTIONS)
def test_the_package_keeps_what_the_release_had(release, section):
    assert_kept(release, section, today(section))


@each_release
def test_the_files_of_the_release_open_whole(release):
    assert_kept(release, "files", probe.files(release))


@each_release
def test_every_class_of_the_release_has_a_sample(release):
    classes = {name for name, facts in recorded(release, "api").items() if "bases" in facts}
    assert classes <= {name for x in recorded(release, "objects").values() for name in x["is"]}


def changes(describe, before, after):
    return "\n".join(breaks(describe(before), describe(after)))


def released_function(a, b=1, *, c=2): ...


@pytest.mark.parametrize(
    ("later", "message"),
    [
        (lambda a, b=1: 0, "'c' is gone"),
        (lambda x, b=1, *, c=2: 0, "'a' is gone"),
        (lambda a, c=2, b=1: 0, "b > at: was 1, is now 2"),
        (lambda a, new=0, b=1, *, c=2: 0, "b > at: was 1, is now 2"),
        (lambda a, *, b=1, c=2: 0, "b: 'at' is gone"),
        (lambda a, /, b=1, *, c=2: 0, "'a' is gone"),
        (lambda a, b=3, *, c=2: 0, "b > default: was '1', is now '3'"),
        (lambda a, b, *, c=2: 0, "'b' is newly required"),
        (lambda a, b=1, *, c=2, new: 0, "'new' is newly required"),
    ],
)
def test_a_changed_signature_is_a_break(later, message):
    assert message in changes(probe.signature, released_function, later)


@pytest.mark.parametrize(
    "later",
    [
        lambda a, b=1, new=0, *, c=2, newer=0: 0,
        lambda a=0, b=1, c=2: 0,
        lambda a, b=1, *more, c=2, **options: 0,
    ],
)
def test_a_wider_signature_is_no_break(later):
    assert not changes(probe.signature, released_function, later)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda patch: patch.setattr(sc, "__all__", ["Chain"]), "'symcare.load' is gone"),
        (lambda patch: patch.delattr(sc.Chain, "lumped"), "Chain > methods: 'lumped' is gone"),
        (lambda patch: patch.delattr(sc.Chain, "generator"), "members: 'generator' is gone"),
        (lambda patch: patch.delattr(sc.Formula, "__radd__"), "operators: '__radd__' is gone"),
        (lambda patch: patch.delattr(sc.Diagram, "_repr_svg_"), "'_repr_svg_' is gone"),
        (lambda patch: patch.setattr(sc.Chain, "__hash__", None), "'__hash__' is gone"),
        (
            lambda patch: patch.setattr(sc.models.blocks, "Component", type("Component", (), {})),
            "bases: 'symcare.models.blocks.Block' is gone",
        ),
    ],
)
def test_a_lost_name_is_a_break(change, message, monkeypatch):
    change(monkeypatch)
    with pytest.raises(AssertionError, match=message):
        assert_kept(FIRST, "api", probe.api())


def test_an_attribute_may_be_added_but_not_renamed_or_retyped():
    def result(**fields):
        return dataclasses.make_dataclass("Result", fields)(**fields)

    compared = functools.partial(changes, probe.describe_object, result(values=(1,)))
    assert not compared(result(values=(1,), unit="h"))
    assert "'values' is gone" in compared(result(data=(1,)))
    assert "'tuple' is gone" in compared(result(values={1}))


def parser(*flags, **options):
    made = argparse.ArgumentParser()
    made.add_subparsers().add_parser("run").add_argument(*flags, **{"choices": "ab"} | options)
    return made


@pytest.mark.parametrize(
    ("later", "message"),
    [
        (parser("--form", "-f", default="a"), "'--format' is gone"),
        (parser("--format", default="a"), "'-f' is gone"),
        (parser("--format", "-f", default="a", choices="a"), "choices: 'b' is gone"),
        (parser("--format", "-f", default="b"), "default: was 'a', is now 'b'"),
        (parser("--format", "-f", default="a", required=True), "'--format' is newly required"),
        (parser("--format", "-f", default="a", nargs=2), "values: 1 is gone"),
    ],
)
def test_a_changed_flag_is_a_break(later, message):
    assert message in changes(probe.describe_parser, parser("--format", "-f", default="a"), later)


def test_a_new_flag_or_choice_is_no_break():
    later = parser("--format", "-f", "--style", choices="abc")
    assert not changes(probe.describe_parser, parser("--format", "-f"), later)


def test_a_lost_json_key_is_a_break():
    before = recorded(FIRST, "command")["json"]["tmr"]
    assert not list(breaks(before, before | {"keys": [*before["keys"], "unit"]}))
    assert "keys: 'model' is gone" in breaks(before, before | {"keys": before["keys"][1:]})


def test_a_callable_with_a_default_out_of_place_is_a_break():
    def formula(**defaults):
        return sc.Chain([(1, 0, "a + 2*b")], 1, [0], defaults=defaults).mttf()

    found = changes(probe.describe_callable, formula(a=1), formula())
    assert "order: was 'b, a', is now 'a, b'" in found


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"unreached"', '"idle"', "states: was"),
        ("unsafe = [-1]\n", "", "unsafe: was"),
        ("fee = 20\n", "", "defaults: 'fee' is gone"),
        ("rewards.uptime", "rewards.up", "rewards: 'uptime' is gone"),
        ('y = "real"\n', "", "parameters: was"),
        ("x/3", "x/3.0001", "mttf: was"),
    ],
)
def test_a_file_that_opens_otherwise_is_a_break(old, new, message, tmp_path):
    name = "saved/chain-with-every-key.toml"
    (tmp_path / "m.toml").write_text((FIRST / name).read_text("utf-8").replace(old, new), "utf-8")
    opened = probe.describe_model(sc.load(tmp_path / "m.toml"))
    assert message in "\n".join(breaks(recorded(FIRST, "files")[name], opened))


def test_noise_in_the_last_digits_is_no_break():
    assert not list(breaks({"mttf": 17500.0}, {"mttf": 17500.0000001}))


MADE = {"api.json": '{"load": {}, "save": {}}', "saved/chain.toml": "version = 1", "commit": "abc"}


@pytest.mark.parametrize(
    ("kept", "message"),
    [
        (MADE | {"api.json": '{"load": {}}'}, "api.json: 'save' is gone"),
        (MADE | {"api.json": '{"load": {}, "save": {}, "new": {}}'}, "api.json is not what"),
        (MADE | {"saved/chain.toml": "version = 2"}, "saved/chain.toml differs"),
        ({"commit": "abc"}, "saved/chain.toml is missing"),
    ],
)
def test_a_record_must_be_what_the_release_gives(kept, message):
    assert not list(freeze.differences(MADE, MADE))
    assert message in "\n".join(freeze.differences(MADE, kept))


@pytest.fixture
def home(tmp_path):
    """Stands for this folder, in a repository that has committed one record."""
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    home = tmp_path / "origin" / "released"
    for name, text in MADE.items():
        (home / "1.0" / name).parent.mkdir(parents=True, exist_ok=True)
        (home / "1.0" / name).write_text(text)
    freeze.git(home.parent, "init")
    commit(home)
    return home


def commit(home):
    settings = ["-c", "user.name=A", "-c", "user.email=a@example.org", "-c", "commit.gpgsign=false"]
    freeze.git(home, "add", "--all")
    freeze.git(home, *settings, "commit", "--message", "Change the record")


def test_a_committed_record_may_only_gain(home):
    (home / "1.0" / "api.json").write_text('{"load": {}, "save": {}, "new": {}}')
    assert not list(freeze.edits(home))
    (home / "1.0" / "api.json").write_text('{"load": {}}')
    (home / "1.0" / "commit").write_text("def")
    shutil.rmtree(home / "1.0" / "saved")
    commit(home)
    assert list(freeze.edits(home)) == [
        "1.0/api.json: 'save' is gone",
        "1.0/commit differs",
        "1.0/saved/chain.toml is missing",
    ]


def test_a_deleted_release_fails_the_check(home):
    shutil.rmtree(home / "1.0")
    commit(home)
    with pytest.raises(SystemExit, match="1.0/commit is missing"):
        freeze.main(home)


def test_a_shallow_clone_is_refused(home, tmp_path):
    freeze.git(tmp_path, "clone", "--depth=1", home.parent.as_uri(), "shallow")
    with pytest.raises(SystemExit, match="git fetch --unshallow"):
        freeze.main(tmp_path / "shallow" / "released")
