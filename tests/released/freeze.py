"""Check each release's record against the release's own code, and against git history.

With --write, make the records from that code first.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from compare import breaks

HERE = Path(__file__).resolve().parent


def releases(home):
    return sorted(home.glob("[0-9]*/"))


def git(home, *arguments):
    run = subprocess.run(["git", "-C", home, *arguments], capture_output=True, encoding="utf-8")
    if run.returncode:
        sys.exit(f"git {arguments[0]} failed; this needs a full clone.\n{run.stderr}")
    return run.stdout


def contents(folder):
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in paths}


def losses(name, before, after):
    """What a file of a record has lost. Only its JSON may gain."""
    if after is None:
        return [f"{name} is missing"]
    if name.endswith(".json"):
        return list(breaks(json.loads(before), json.loads(after), (name,)))
    return [] if before == after else [f"{name} differs"]


def remade(release):
    """The files of the record, as the probe makes them from the release's commit."""
    commit = (release / "commit").read_text("utf-8").strip()
    root = git(release, "rev-parse", "--show-toplevel").strip()
    with tempfile.TemporaryDirectory() as temporary:
        code, record = Path(temporary).resolve(), Path(temporary, "record")
        git(root, "archive", "--output", code / "code.tar", commit, "symcare")
        subprocess.run(["tar", "-xf", "code.tar"], cwd=code, check=True)
        shutil.copytree(release, record, ignore=shutil.ignore_patterns("saved", "*.json"))
        probed = subprocess.check_output(
            [sys.executable, HERE / "probe.py", record],
            env=os.environ | {"PYTHONPATH": str(code), "PYTHONHASHSEED": "0"},
            text=True,
        )
        if Path(probed.strip()) != code / "symcare":
            sys.exit(f"The probe imported {probed.strip()}, and not release {release.name}.")
        return contents(record)


def differences(made, kept):
    for name, text in made.items():
        yield from losses(name, text, kept.get(name))
    for name, text in kept.items():
        if any(losses(name, text, made.get(name))):
            yield f"{name} is not what the release gives"


def edits(home):
    """Losses since each file was first committed, which a weaker probe would otherwise hide."""
    options = ["--full-history", "--no-renames", "--diff-filter=A", "--name-only", "--relative"]
    log = git(home, "log", *options, "--format=>%H", "--", ":(glob)[0-9]*/**")
    for entry in log.split(">")[1:]:
        commit, *names = filter(None, entry.splitlines())
        for name in names:
            now = (home / name).read_text("utf-8") if (home / name).exists() else None
            yield from losses(name, git(home, "show", f"{commit}:./{name}"), now)


def main(home, write=False):
    if git(home, "rev-parse", "--is-shallow-repository").strip() == "true":
        sys.exit("This clone is shallow, so it lacks the releases; run: git fetch --unshallow")
    faults = [f"since it was committed: {edit}" for edit in edits(home)]
    for release in releases(home):
        made = remade(release)
        for name, text in made.items() if write else ():
            (release / name).parent.mkdir(exist_ok=True)
            (release / name).write_text(text, encoding="utf-8")
        faults += [f"beside {release.name}: {x}" for x in differences(made, contents(release))]
    if faults:
        sys.exit("\n".join(["A release's record has changed; restore it.", *faults]))
    print("The record is true to", ", ".join(release.name for release in releases(home)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    main(HERE, parser.parse_args().write)
