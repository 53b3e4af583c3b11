from tests.support import answer, write


def test_inspect_shows_the_reading_and_lists_faults(here):
    found = answer(
        "inspect", write("r.csv", "Title\nQuarter;Default rate;x\nQ1 2012;1,5%;2\nQ4 2012;2%;two\nQ1 2013;:;3\n")
    )
    assert [found["summary"][name] for name in ("frequency", "first", "last", "gap_periods")] == [
        "quarterly",
        "2012Q1",
        "2013Q1",
        "2012Q2 and 2012Q3",
    ]
    rate = found["tables"]["columns"][1]
    assert (rate["role"], rate["missing"], rate["lowest"]) == ("default_rate", 1, 0.015)
    assert "row 4: 'two' is not a number" in found["warnings"][0]["message"]
    assert "semicolon-separated; header in row 2" in found["tables"]["inputs"][0]["read_as"]
