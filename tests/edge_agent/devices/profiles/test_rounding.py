"""What reaches the register when a limit falls between two of its steps."""

import random
import tomllib

import pytest

from edge_agent.devices.modbus.device import Device, Options
from edge_agent.devices.modbus.owner_settings import OwnerSettings
from edge_agent.devices.modbus.unit import Unit
from edge_agent.devices.modbus.write_permission import WritePermission
from edge_agent.devices.profiles.catalogue import shipped_profiles
from edge_agent.devices.profiles.layout import Layout
from edge_agent.devices.profiles.profile import Profile
from edge_agent.devices.profiles.sequence import worked_out
from flex_support.documents import validate
from tests.edge_agent.devices.bench import at, hybrid

ROLES = {
    "wallbox": 'power_w = "x"\nstates = [{ state = "C" }]',
    "inverter": 'pv_w = "x"',
    "battery": 'power_w = "x"\nsoc_pct = "x"',
}
AMPS, CAP, EXPORT = "command.current_a", "command.limit_w", "command.export_limit_w"
LOW, HIGH, POWER = "command.min_w", "command.max_w", "command.power_w"


def profile_of(role, value, values="", scale=1):
    text = f"""
        version = 1
        title = "t"
        evidence = "documents"
        unit = 1
        [points]
        x = {{ address = 0, type = "u16" }}
        limit = {{ address = 1, type = "i16", scale = {scale}, access = "write" }}
        [values]
        {values}
        [{role}]
        {ROLES[role]}
        [{role}.control]
        if_gateway_dies = "It stays."
        steps = [{{ write = "limit", value = "{value}" }}]
        release = [{{ write = "limit", value = 0 }}]
    """
    return validate(tomllib.loads(text), Profile, "mine.toml")


def counts(profile, given):
    [role] = profile.roles.values()
    layout = Layout(profile, {}, role.control.step_names)
    [write] = worked_out(role.control.steps, profile, layout, {}, given)
    return int.from_bytes(write.words[0].to_bytes(2), signed=True)


@pytest.fixture
def commanded(serve, connect, clock, tmp_path):
    def run(profile, role, words, command):
        bench = serve({1: words})
        link, settings = connect(bench), OwnerSettings(tmp_path, role, "mine", clock)
        options = Options(permission=WritePermission(role, settings, opted_in=True))
        unit = Unit(link, 1, [Device(role, profile, profile.roles[role], link, 1, options)], clock)
        unit.poll()
        unit.apply({role: command})
        return bench.units[1]

    return run


def test_a_wallbox_in_whole_amperes_gets_no_more_than_the_limit(commanded):
    assert commanded(profile_of("wallbox", AMPS), "wallbox", at(0, 0, 0), {AMPS: 9.7})[1] == 9


@pytest.mark.parametrize(
    ("value", "values", "scale", "current_a", "expected"),
    [
        (AMPS, "", 0.1, 9.78, 97),
        (AMPS, "", 1, 15.999999, 16),
        (AMPS, "", 0.001, 15.999999, 16_000),
        (AMPS, "", 0.1, 6.3, 63),
        (AMPS, "", 1, 0, 0),
        ("v", f'v = {{ first = ["{AMPS}"], round_to = 1 }}', 0.1, 9.7, 90),
        ("v", f'v = {{ first = ["{AMPS}"], round_to = 0.1 }}', 1, 9.97, 9),
        ("v", f'v.min = [9.7, "{AMPS}"]', 1, 9.8, 9),
        ("v", f'v.sum = ["{AMPS}", -6]', 1, 9.7, 3),
        ("v", f'v.product = ["{AMPS}", 690]', 100, 9.7, 66),
        ("v", f'v.percent = ["{AMPS}", 16]', 1, 9.7, 60),
        # 37 % would be 5.92 A, which no car may be offered.
        ("v", f'v.percent = ["{AMPS}", 16]', 1, 6, 38),
        ("site.safe_current_a", "", 1, 7.9, 7),
        ("site.max_current_a", "", 1, 13.9, 13),
    ],
)
def test_a_current_is_rounded_down(value, values, scale, current_a, expected):
    given = dict.fromkeys([AMPS, "site.safe_current_a", "site.max_current_a"], current_a)
    assert counts(profile_of("wallbox", value, values, scale), given) == expected


@pytest.mark.parametrize("name", [CAP, EXPORT])
def test_an_inverters_limit_is_rounded_down(name):
    assert counts(profile_of("inverter", name, scale=100), {name: 5990}) == 59
    assert counts(profile_of("inverter", "v", f'v.percent = ["{name}", 8000]'), {name: 4790}) == 59
    assert counts(profile_of("inverter", f"-{name}", scale=100), {name: 5990}) == -59
    reduction = f'pct.percent = ["{name}", 8000]\nv.sum = [100, "-pct"]'
    assert counts(profile_of("inverter", "v", reduction), {name: 4790}) == 41


def test_a_batterys_window_shrinks_to_whole_steps_and_never_crosses():
    rng = random.Random(1)
    low, high = profile_of("battery", f"-{LOW}", scale=100), profile_of("battery", HIGH, scale=100)
    size = f'v.max = ["{POWER}", "-{POWER}"]'
    setpoint = profile_of("battery", "v", size, scale=100)
    for _ in range(500):
        min_w = rng.uniform(-5000, 5000)
        max_w = min_w + rng.choice([0, rng.uniform(0, 150), rng.uniform(0, 5000)])
        power_w = rng.choice([min_w, max_w, rng.uniform(min_w, max_w)])
        given = {LOW: min_w, HIGH: max_w, POWER: power_w}
        low_w, high_w = -100 * counts(low, given), 100 * counts(high, given)
        assert max_w - 100 < high_w <= max_w + 0.01
        assert low_w == high_w or min_w - 0.01 <= low_w < min(min_w + 100, high_w)
        signed_w = 100 * counts(setpoint, given) * (1 if power_w > 0 else -1)
        assert min_w == max_w or low_w <= signed_w <= high_w
        assert abs(signed_w - power_w) <= (50 if min_w == max_w else 100)


def test_a_setpoint_inside_its_window_takes_the_nearest_step():
    given = {LOW: -5000, HIGH: 5000, POWER: 1290}
    assert counts(profile_of("battery", POWER, scale=100), given) == 13


def test_a_sunspec_window_in_whole_percent_stays_inside_the_commanded_one(commanded):
    words = hybrid() | {40355: 100, 40356: 100, 40368: 0}
    profile = shipped_profiles()["sunspec-storage"]
    words = commanded(profile, "battery", words, {LOW: -1290, HIGH: 2290})
    assert (words[40355], words[40356]) == (25, 45)


@pytest.mark.parametrize(
    ("role", "name", "offset", "step", "span"),
    [
        ("wallbox", AMPS, -0.499, 1, (6, 32)),
        ("wallbox", AMPS, -0.049, 0.1, (6, 32)),
        ("inverter", EXPORT, -49.9, 100, (0, 9000)),
    ],
)
@pytest.mark.parametrize(
    "form",
    [
        'v = {{ sum = ["{0}", {1}], round_to = {2} }}',
        'v = {{ sum = [{1}, "{0}"] }}',
        'u.sum = ["{0}", {1}]\nv = {{ min = ["u", 99999], round_to = {2} }}',
    ],
)
def test_a_profile_that_takes_off_half_a_step_itself_keeps_its_values(
    role, name, offset, step, span, form
):
    rng, profile = random.Random(1), profile_of(role, "v", form.format(name, offset, step), step)
    steps = [step * count for count in range(round(span[0] / step), round(span[1] / step))]
    just_below = [each - step / 2000 for each in steps[1:]]
    for limit in [*steps, *just_below, *(rng.uniform(*span) for _ in range(200))]:
        assert counts(profile, {name: limit}) == round((limit + offset) / step)
