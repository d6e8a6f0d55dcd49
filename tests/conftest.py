import pytest


@pytest.fixture(scope="session", autouse=True)
def state_folder(tmp_path_factory):
    """What the commands remember must not reach the home folder of whoever runs the tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield
