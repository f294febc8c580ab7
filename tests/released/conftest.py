import shutil

import pytest


@pytest.fixture
def copy_of_the_files(request, tmp_path, monkeypatch):
    """Work in a copy of the module's `STORED` folder."""
    shutil.copytree(request.module.STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
