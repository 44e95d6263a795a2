import json

import pytest

from .helpers import command


@pytest.fixture
def batch(capsys):
    """Run the command, and give its counts: computed, up to date, failed."""

    def run(*words):
        status = command("batch", *(words or ["in"]), *([] if "-o" in words else ["-o", "out"]), "--json")
        printed, run.stderr = capsys.readouterr()
        if not printed:
            assert status == 1
            return run.stderr.splitlines()[-1]
        report = run.report = json.loads(printed)
        assert status == (1 if report["failed"] else 0)
        return report["computed"], report["up_to_date"], report["failed"]

    return run
