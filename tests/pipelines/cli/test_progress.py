from assets.progress import progress
from pipelines.cli.terminal import progress_shown


def test_a_log_gets_the_time_left_once_a_minute(monkeypatch, capsys):
    now = 0
    for clock in ("time.monotonic", "rich.console.monotonic"):
        monkeypatch.setattr(clock, lambda: now)
    with progress_shown():
        for done in range(5):
            now = done * 40
            progress("Rating")(done, 10)
    assert capsys.readouterr().err.splitlines() == [
        "Rating...",
        "Rating: 20%, 0:05:20 left",
        "Rating: 40%, 0:04:00 left",
    ]
