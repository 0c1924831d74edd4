"""Properties of the readers, on generated input."""

import contextlib
import warnings

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from btfrender import BtfWarning, InputError
from btfrender.capture.readers import bonn, lp, table
from btfrender.capture.text import lines_of
from btfrender.numerics.directions import to_vectors
from btfrender.storage.text import decoded_text

DIRECTIONS = st.tuples(st.floats(7, 87), st.floats(0, 360)).map(
    lambda angles: (round(angles[0], 2), round(angles[1], 2))
)
NAMES = st.from_regex(r"[a-zé][a-z0-9_é]{0,6}( [a-z]{1,3})?\.(png|JPG)", fullmatch=True)
LISTS = st.lists(st.tuples(NAMES, DIRECTIONS), min_size=1, max_size=6)
SAVED_AS = st.tuples(st.sampled_from(["\n", "\r\n", "\r"]), st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def saved(lines, form):
    return lines_of(decoded_text(form[0].join(lines).encode(form[1])))


def assert_same(entries, written):
    assert [entry.name for entry in entries] == [name for name, _ in written]
    np.testing.assert_allclose(
        to_vectors([entry.light for entry in entries]), to_vectors([light for _, light in written]), atol=1e-5
    )


@given(LISTS, SAVED_AS, st.sampled_from([" ", "\t", "  "]), st.sampled_from(".,"), st.floats(0.5, 900))
def test_a_light_file_reads_back(written, form, gap, point, length):
    lines = [
        gap.join([name, *(f"{x:.7f}".replace(".", point) for x in length * to_vectors(light))])
        for name, light in written
    ]
    assert_same(lp.parse(saved([str(len(lines)), *lines], form), "a.lp"), written)


@given(LISTS, SAVED_AS, st.sampled_from(",;\t"), st.permutations(range(3)))
def test_a_table_reads_back_in_any_column_order(written, form, delimiter, order):
    rows = [("file", "light_theta", "light_phi"), *((name, *light) for name, light in written)]
    assert_same(
        table.parse(saved([delimiter.join(str(row[k]) for k in order) for row in rows], form), "a.csv"), written
    )


@given(DIRECTIONS, DIRECTIONS, st.permutations(range(4)), st.sampled_from(" _"))
def test_tags_in_a_name_read_back_in_any_order(view, light, order, gap):
    tags = [f"{tag}{angle:06.2f}" for tag, angle in zip(("tv", "pv", "tl", "pl"), (*view, *light))]
    assert bonn.angles_in_name(f"tv001_pv002/007{gap}{gap.join(tags[k] for k in order)}.jpg") == [*view, *light]


WORDS = st.sampled_from(["a.png", "file", "lx", "ly", "lz", "tl", "pl", "0.5", "-1", "1e999", "nan", "", '"', "\n"])


@given(
    st.binary(max_size=60)
    | st.builds(lambda gap, words: gap.join(words).encode(), st.sampled_from(" ,;"), st.lists(WORDS))
)
def test_any_bytes_give_directions_above_the_horizon_or_our_error(data):
    for parse in (lp.parse, table.parse):
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=BtfWarning):
            assert all(
                0 <= entry.light[0] < 90 and 0 <= entry.light[1] <= 360
                for entry in parse(lines_of(decoded_text(data)), "a")
            )
