"""Each file in wrong/ is a newcomer's mistake, with the message that it gets beside it."""

from pathlib import Path

import pytest

import myospec

WRONG = Path(__file__).parent / "wrong"


@pytest.mark.parametrize("name", sorted(path.name for path in WRONG.glob("*.myo")))
def test_the_message_is_as_recorded(name, monkeypatch, request):
    monkeypatch.chdir(WRONG)
    with pytest.raises(myospec.SpecError) as raised:
        myospec.Controller(myospec.load(name))
    snapshot = Path(name).with_suffix(".txt")
    if request.config.getoption("--update-snapshots"):
        snapshot.write_text(f"{raised.value}\n", encoding="utf-8")
    assert f"{raised.value}\n" == snapshot.read_text(encoding="utf-8")
    assert all(found.hint for found in raised.value.diagnostics)
