"""The journal of a study, under any sequence of asking, telling and withdrawing."""

import math
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fragilis import InputError
from fragilis.analyses.curves.study.ongoing.journal import Entry, Journal, RunId

RUNS = [RunId(f"R{k}", 1.0) for k in range(4)]
RESULTS = [
    ({"d": 1.0}, "finished"),
    ({"d": 2.0, "why": "é\n"}, "finished"),
    ({"d": math.inf}, "collapsed"),
    ({"d": 0.5, "stopped": 1.0}, "stopped"),
    ({}, "unfinished"),
    ({"error": "no licence"}, "lost"),
]
ACTIONS = st.tuples(
    st.sampled_from(["hold", "again", "release", "tell", "tell", "overwrite", "withdraw"]),
    st.lists(st.sampled_from(RUNS), min_size=1, max_size=3, unique=True),
    st.sampled_from(RESULTS),
)


@given(st.lists(ACTIONS, max_size=25))
def test_no_finished_run_is_lost_overwritten_or_handed_out_again(actions):
    journal = Journal()
    for action, runs, (values, outcome) in actions:
        before, held, earlier_entries = dict(journal.runs), journal.holds, list(journal.entries)
        try:
            if action in ("hold", "again"):
                holds = journal.hold(
                    [Entry("held", *run) for run in runs], 2, again=action == "again"
                )
                for hold in holds:
                    assert hold.run not in held
                    assert hold.run not in before or before[hold.run].outcome == "lost"
            elif action == "release":
                journal.release(runs, None)
            elif action == "withdraw":
                journal.withdraw(runs, None)
            else:
                results = [Entry("added", *run, values, outcome) for run in runs]
                journal.tell(results, overwrite=action == "overwrite")
                assert set(runs) <= journal.runs.keys() - journal.holds.keys()
        except InputError:
            assert journal.entries == earlier_entries
        assert journal.entries[: len(earlier_entries)] == earlier_entries
        if action not in ("overwrite", "withdraw"):
            for run, old in before.items():
                assert old.outcome not in ("finished", "collapsed") or journal.runs[run] == old
    stored = Journal(Entry.from_json(entry.to_json()) for entry in journal.entries)
    assert (stored.runs, stored.holds) == (journal.runs, journal.holds)


def test_a_hold_ends_by_itself():
    past = datetime.now(UTC) - timedelta(seconds=1)
    journal = Journal([Entry("held", *RUNS[0], until=past), Entry("held", *RUNS[1])])
    assert [hold.run for hold in journal.hold([Entry("held", *r) for r in RUNS], 9, up_to=3)] == [
        *(RUNS[0], RUNS[2])
    ]


def test_a_result_adds_columns_but_does_not_change_one():
    journal = Journal([Entry("added", *RUNS[0], {"d": 1.0}, "finished")])
    journal.tell([Entry("added", *RUNS[0], {"d": 1.000001, "pfa": 0.3}, "finished")])
    assert journal.runs[RUNS[0]].values == {"d": 1.0, "pfa": 0.3}
    with pytest.raises(InputError, match=r"pfa is 0\.3 there and 0\.4 here"):
        journal.tell([Entry("added", *RUNS[0], {"pfa": 0.4}, "finished")])
