import pytest


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--kind map --limits 2 1", "LOW below HIGH"),
        ("--kind map --height 1", "--height is for a survey"),
        ("--kind spectrum --limits 0 1", "--limits is for"),
        ("--limits 0 1", "--limits is for"),
    ],
)
def test_a_height_or_limits_are_refused_where_they_would_do_nothing(sos, options, words):
    assert sos(f"plot configs/dipole.shc --epoch 2025 -o p.png {options}").refused(words, status=2)
