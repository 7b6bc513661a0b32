"""An input module with the grid operator's contact at address 0 of all four tables."""

from collections.abc import Sequence

from home_sim.families.device import SimulatedDevice
from home_sim.modbus import protocol
from home_sim.modbus.points import Health
from home_sim.modbus.protocol import Refusal, RefusedError
from home_sim.modbus.registers import Registers
from home_sim.physics import SimulatedHome

_FUNCTIONS = (
    *(protocol.READ_COILS, protocol.READ_DISCRETE, protocol.READ_HOLDING, protocol.READ_INPUT),
    *(protocol.WRITE_COIL, protocol.WRITE_COILS, protocol.WRITE_ONE, protocol.WRITE_MANY),
)


class DigitalInput(SimulatedDevice):
    has_sentinels = False

    def build(self) -> None:
        self.registers = _Contact(self.health, self.home)


class _Contact(Registers):
    """A write plays the operator. It is no setting, so a reboot leaves the contact as it is."""

    def __init__(self, health: Health, home: SimulatedHome) -> None:
        super().__init__(health, _FUNCTIONS)
        self._home = home
        self.fill(range(8), 0)
        self.status(0, "H", lambda: home.operator_contact_closed)

    def write(self, function: int, address: int, words: Sequence[int]) -> None:
        if address or len(words) > 1:
            raise RefusedError(Refusal.ILLEGAL_ADDRESS)
        self._home.operator_contact_closed = bool(words[0])
