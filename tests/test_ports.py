import subprocess
import sys

from tests.support.ports import free_port
from tests.support.processes import environment


def ports_of_another_process(count):
    program = f"from tests.support.ports import free_port; print(*(free_port() for _ in range({count})))"
    return set(map(int, subprocess.check_output([sys.executable, "-c", program], env=environment()).split()))


def test_a_port_that_is_claimed_but_not_yet_bound_goes_to_no_other_process():
    ours = {free_port() for _ in range(5)}
    theirs = ports_of_another_process(2000)
    assert max(theirs) > max(ours)
    assert not ours & theirs
