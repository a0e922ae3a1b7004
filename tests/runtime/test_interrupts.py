import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from jaxstaff.runtime.interrupts import deaf, deferred


@pytest.fixture(autouse=True)
def hearing():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("presses", [1, 3])
def test_one_ctrl_c_waits_for_the_block_and_a_second_does_not(presses):
    done = []
    with pytest.raises(KeyboardInterrupt), deferred():
        for step in range(presses):
            signal.raise_signal(signal.SIGINT)
            done.append(step)
    assert done == [0]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.skipif(not hasattr(signal, "pthread_sigmask"), reason="signals cannot be blocked here")
def test_a_deaf_block_ends_however_often_ctrl_c_is_pressed():
    done = []
    with pytest.raises(KeyboardInterrupt), deaf():
        for step in range(3):
            # As when a thread that does not block the signal receives it.
            signal.getsignal(signal.SIGINT)(signal.SIGINT, None)
            done.append(step)
        with ThreadPoolExecutor(1) as pool:
            done.append(signal.SIGINT in pool.submit(signal.pthread_sigmask, signal.SIG_BLOCK, ()).result())
    assert done == [0, 1, 2, True]
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, ())
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_another_thread_leaves_the_handler_alone():
    def handler_inside():
        with deferred():
            return signal.getsignal(signal.SIGINT)

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(handler_inside).result() is signal.default_int_handler
