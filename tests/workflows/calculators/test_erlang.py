import jaxstaff as js


def test_single_slot_edges():
    assert js.erlang(0, "30m", service="3m", delay=0.1).table.select("agents", "service_level").row(0) == (0, 1)
    overloaded = js.erlang(100, "30m", service="3m", agents=9)
    assert overloaded.table.select("delay_probability", "service_level", "mean_wait_s").row(0) == (1, 0, None)
    assert "unstable" in overloaded.notices[0]
    assert js.erlang(1000, "30m", service="3m", patience="1m", max_abandonment=0.2).table["agents"][0] < 100
    assert js.erlang(100, "30m", service="3m", max_occupancy=1).table["agents"][0] == 11
