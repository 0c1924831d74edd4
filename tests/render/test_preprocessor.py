from btfrender.render.preprocessor import resolved

SOURCE = """#define A 1
#define B (2 + A * 3)
#if A == 0 || (B > 4 && A)
uniform vec4 kept[B + 1];
#if B == 2
inner;
#endif
#elif A
later;
#else
last;
#endif
"""


def test_only_the_selected_branch_is_kept_and_array_sizes_become_numbers():
    lines = [line for line in resolved(SOURCE).splitlines() if line and not line.startswith("#define")]
    assert lines == ["uniform vec4 kept[6];"]
    assert "last;" in resolved(SOURCE.replace("#define A 1", "#define A 0").replace("A == 0", "A == 7"))
