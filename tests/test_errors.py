from rating_system.errors import once_each


def test_warnings_in_the_same_words_are_joined():
    said = ["a: thin", "late", "b: thin", "a: thin", "c: odd", "thin"]
    assert once_each(said) == ["a, b: thin", "late", "c: odd", "thin"]
