"""The papers' studies run to their end."""

import pytest

from examples import ferrario, karimi, wang


@pytest.mark.parametrize(
    ("study", "options", "last"),
    [
        (ferrario, {"repeats": 2}, "β "),
        (wang, {}, "Modified regression"),
        pytest.param(karimi, {"layers": [3]}, "neglect", marks=pytest.mark.slow),
    ],
)
def test_the_papers_studies_run(study, options, last, capsys):
    study.main(**options)
    assert last in capsys.readouterr().out.splitlines()[-1]
