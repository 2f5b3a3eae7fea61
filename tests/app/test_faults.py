"""The soak, in short. `make soak` runs the long one."""

import pytest

from tests.soak import soak


@pytest.mark.parametrize("cluster", ["team"], indirect=True)  # `make soak` has the embedded one too
def test_every_accepted_job_ends_once_with_its_undisturbed_result(cluster, tmp_path):
    struck, _ = soak(tmp_path, cluster, count=60, most_of_each=1)
    assert len(struck) == 9
