"""The short form of `seeded_errors.py`."""

from tests.promises.seeded_errors import ERRORS, LIVES, share_held, study


def test_large_errors_are_held_and_sound_bills_are_not():
    counts = study(400, months=(2, 7))
    caught, errors = share_held(counts, "over EUR 500", ERRORS)
    held, sound = share_held(counts, "sound", LIVES)
    assert errors > 150
    assert sound == 400
    assert caught > 0.9
    assert held < 0.025
