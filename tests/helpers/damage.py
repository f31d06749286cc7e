"""Small cuts and insertions that damage a file of text."""

from hypothesis import strategies as st

PIECES = [*b',;\t"\n\r .-0159e=', 0, 0xFC, 0xFF]
WORDS = [
    b"nan",
    b"inf",
    b"1e999",
    b"time",
    b"name",
    b"\xff\xfe",
    b"\xef\xbb\xbf",
    b"9999-12-31",
    b"[[",
    b"+99:00",
]
DAMAGE = st.tuples(
    st.floats(0, 1).map(lambda share: share**3),  # mostly near the header
    st.sampled_from([0, 0, 1, 1, 3, 12, 100_000]),
    st.one_of(st.lists(st.sampled_from(PIECES), max_size=3).map(bytes), st.sampled_from(WORDS)),
)
DAMAGES = st.lists(DAMAGE, min_size=1, max_size=3)


def damaged(content, damages):
    for share, removed, inserted in damages:
        at = int(share * len(content))
        content = content[:at] + inserted + content[at + removed :]
    return content
