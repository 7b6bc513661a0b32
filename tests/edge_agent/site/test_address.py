import pytest

from edge_agent.site.address import DeviceAddress, common_address


@pytest.mark.parametrize(
    ("text", "spelt"),
    [
        ("RTU+TCP://Gate?gap_ms=050", "rtu+tcp://gate:502?gap_ms=50"),
        ("tcp://[0:0::1]", "tcp://[::1]:502"),
        ("rtu:///dev/ttyUSB0", "rtu:///dev/ttyUSB0?baud=9600&parity=N&stop=1"),
        ("rtu:///dev/ttyS1?parity=e&baud=19200", "rtu:///dev/ttyS1?baud=19200&parity=E&stop=1"),
    ],
)
def test_an_address_is_spelt_out(text, spelt):
    assert DeviceAddress(text) == DeviceAddress(spelt) == spelt


@pytest.mark.parametrize(
    ("text", "mend"),
    [
        ("rtu://dev/ttyUSB0", "write it as"),
        ("rtu:///dev/ttyS1?baud=1920", "use 1200, 2400"),
        ("rtu:///dev/ttyS1?parity=even", "use N, E, O"),
        ("rtu:///dev/ttyS1?stop=1&stop=2", "once"),
        ("tcp://gate?baud=9600", "use gap_ms"),
        ("tcp://gate?gap_ms=-1", "use 0 to 5000"),
    ],
)
def test_a_bad_address_names_the_mend(text, mend):
    with pytest.raises(ValueError, match=mend):
        DeviceAddress(text)


def test_one_bus_takes_the_longest_gap_and_one_set_of_settings():
    plain, slow = DeviceAddress("tcp://gate"), DeviceAddress("tcp://gate?gap_ms=100")
    assert common_address([plain, slow]) == slow
    with pytest.raises(ValueError, match="one bus"):
        common_address([plain, DeviceAddress("rtu+tcp://gate")])
