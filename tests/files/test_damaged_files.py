from fuzz.readers import faults


def test_a_seeded_share_of_the_fuzzing():
    assert list(faults(range(3000))) == []
