import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from batchpilot.service.bus.topics import Topics, checked_prefix, from_level, to_level


@pytest.mark.parametrize(
    ("name", "level"),
    [("U4", "U4"), ("Rührkessel 2", "Rührkessel 2"), ("A/B+#", "A%2FB%2B%23"), ("$5 %", "%245 %25")],
)
def test_only_what_would_break_a_topic_is_escaped(name, level):
    assert to_level(name) == level


@settings(derandomize=True, database=None, deadline=None)
@given(st.text(st.characters(codec="utf-8") | st.sampled_from("/+#%$2F\uffff")))
def test_any_name_is_one_level_and_comes_back(name):
    assert not set(to_level(name)) & set("/+#$\0\uffff")
    assert from_level(to_level(name)) == name


@pytest.mark.parametrize("prefix", ["", "/", "a/+/b", "a/#", "$SYS/a", "a\0"])
def test_a_prefix_that_cannot_be_published_under_is_refused(prefix):
    with pytest.raises(ValueError, match="cannot start a topic"):
        checked_prefix(prefix)


def test_a_longer_name_is_not_under_the_prefix():
    topics = Topics.of_plant("north")
    assert topics.branch("batchpilot/north/telemetry/a/b") == "telemetry"
    assert topics.branch("batchpilot/north-east/telemetry") is None
