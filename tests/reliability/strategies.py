"""Random text for the parser of expressions: mostly arithmetic, and some that only resembles it."""

from hypothesis import strategies as st

_FORMS = ["({})", "-{}", "abs({})", "{} + {}", "{}*{}", "{} / {}", "{}**{}", "max({}, {})"]


def formulas(names, stray_pieces):
    def combine(parts):
        return st.builds(str.format, st.sampled_from(_FORMS), parts, parts)

    arithmetic = st.recursive(st.sampled_from([*names, "1", "0.5", "pi"]), combine, max_leaves=6)
    stray = st.lists(st.sampled_from(stray_pieces), max_size=12).map("".join)
    return st.sampled_from([arithmetic] * 5 + [stray]).flatmap(lambda strategy: strategy)
