from tests.release.interface import pinned, present


def test_nothing_that_was_released_has_gone():
    assert sorted(pinned() - present()) == [], "Programs rely on these. Keep them working."


def test_all_that_is_public_is_pinned():
    assert sorted(present() - pinned()) == [], "If these are meant to stay, run: python -m tests.release.interface"
