from fem_defrost.io import formats


def test_each_suffix_has_one_format_whose_readers_exist():
    suffixes = [suffix for each in formats.FORMATS for suffix in each.suffixes.split()]
    assert len(suffixes) == len(set(suffixes))
    for each in formats.FORMATS:
        names = list(filter(None, [each.table, each.drawing, each.mesh, each.cad]))
        assert names and all(callable(formats.reader(name)) for name in names)
