import pytest

WRITES = {
    5: lambda client, address, on: client.write_coil(address, on),
    6: lambda client, address, on: client.write_register(address, int(on)),
    15: lambda client, address, on: client.write_coils(address, [on]),
    16: lambda client, address, on: client.write_registers(address, [int(on)]),
}


@pytest.mark.parametrize("transport", ["tcp", "rtu+tcp"])
@pytest.mark.parametrize("function", WRITES)
def test_a_client_closes_and_opens_the_contact(bench, function, transport):
    served, probe = bench("operator", operator_contact=True, transport=transport)
    for closed in (True, False):
        assert WRITES[function](probe.client, 0, closed).exception_code == 0
        served.home.step(1)
        assert served.home.operator_contact_closed is closed
        assert probe.client.read_discrete_inputs(0).bits[0] is closed
    assert WRITES[function](probe.client, 1, True).exception_code == 2
    assert not served.home.operator_contact_closed


def test_other_devices_have_no_coils(bench):
    _, probe = bench("pv")
    assert probe.client.write_coil(0, True).exception_code == 1
