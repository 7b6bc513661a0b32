import shutil
import subprocess

import pytest

from tests.releases.trees import RELEASES, ROOT, Tree


@pytest.fixture(scope="session", params=RELEASES)
def release(request, tmp_path_factory):
    """The code of an earlier release, taken from git."""
    commit, folder = request.param, tmp_path_factory.mktemp("release")
    if shutil.which("git") is None:
        pytest.skip("git is not installed")
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout lacks the commit {commit} (git fetch --unshallow)")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return Tree(folder)
