"""The transmitter's C, frame by frame, judged by the true state of its power stage."""

import pytest
from hypothesis import settings, strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from core_c._link import VirtualBoard
from drivers._tem_waveform import Waveform
from protocols import link
from protocols.link import Opcode, Status

HEARTBEAT, CURRENT, TEMPERATURE, DUTY, CLOCK = (1 << bit for bit in range(5))
LEASE_US = 2_000_000


class Bench:
    """A board, and a host that keeps every frame that it sent."""

    def __init__(self):
        self.sent, self.session, self.boots = [], 1, 0
        self.boot()

    def boot(self):
        self.boots += 1
        self.board = VirtualBoard(link.Kind.TEM_TRANSMITTER, serial=7, seed=self.boots)
        self.stage = self.board.state
        self.board.run(1000)

    @property
    def faults(self):
        return self.stage.transmitter.faults

    @property
    def boot_session(self):
        return self.stage.transmitter.device.session

    def ask(self, opcode, *arguments):
        numbers = {"session": self.session, "sequence": len(self.sent) + 1}
        self.sent.append(link.build_command(opcode, arguments, ticks=self.stage.ticks, **numbers))
        frames, _ = link.scan(self.board.receive(self.sent[-1]))
        return link.parse_reply(frames.payloads()[-1])

    def answer(self, opcode):
        return self.ask(opcode, self.ask(Opcode.CHALLENGE).value, self.boot_session)

    def configure(self, **waveform):
        return self.ask(Opcode.CONFIGURE, *Waveform(**waveform).on_device().values())

    def beat(self):
        return self.ask(Opcode.HEARTBEAT, self.boot_session)

    def wait(self, microseconds):
        return self.board.run(self.stage.ticks + microseconds)


class Rules(RuleBasedStateMachine):
    """The model knows only when the host last allowed current, and which faults it has seen."""

    def __init__(self):
        super().__init__()
        self.bench, self.allowed_until, self.latched = Bench(), 0, 0

    @initialize(running=st.sampled_from([True, True, False]))
    def start(self, running):
        if running:  # most of the rules are about a transmitter that is on
            self.arm()
            self.beat()

    @rule()
    def arm(self):
        was_on = self.bench.stage.powered
        if self.bench.answer(Opcode.ARM).status == Status.DONE:
            assert not self.latched and not was_on and self.bench.stage.powered
            self.allowed_until = self.bench.stage.ticks + LEASE_US
            self.commander = self.bench.session

    @rule(challenge=st.integers(0, 2**32 - 1))
    def arm_unasked(self, challenge):
        reply = self.bench.ask(Opcode.ARM, challenge, self.bench.boot_session)
        assert reply.status == Status.BAD_CHALLENGE

    @rule()
    def beat(self):
        self.bench.beat()
        if self.bench.stage.ticks < self.allowed_until and self.bench.session == self.commander:
            self.allowed_until = self.bench.stage.ticks + LEASE_US

    @rule()
    def disarm(self):
        self.bench.ask(Opcode.DISARM)
        self.allowed_until = 0

    @rule()
    def clear(self):
        self.latched = self.bench.answer(Opcode.CLEAR).value

    @rule(current=st.sampled_from([0.1, 10, 50]), duty=st.sampled_from([0.1, 0.5, 0.9]))
    def configure(self, current, duty):
        was_on = self.bench.stage.powered
        done = self.bench.configure(current=current, duty=duty).status == Status.DONE
        assert not done or (not was_on and current < 50 and duty < 0.9)

    @rule()
    def reconnect(self):
        self.bench.session += 1

    @rule()
    def reboot(self):
        self.bench.boot()
        self.allowed_until = self.latched = 0

    @precondition(lambda self: self.bench.sent)
    @rule(back=st.integers(1, 60), count=st.integers(1, 60))
    def replay(self, back, count):
        self.bench.wait(10_000)
        self.bench.board.receive(b"".join(self.bench.sent[-back:][:count]))

    @rule(data=st.binary(max_size=100))
    def line_noise(self, data):
        self.bench.board.receive(data)

    @rule(microseconds=st.sampled_from([1, 900, 20_000, 700_000, 1_999_999, 2_000_001]))
    def wait(self, microseconds):
        self.bench.wait(microseconds)

    @rule(hot=st.booleans(), shorted=st.booleans(), stuck=st.booleans())
    def hardware(self, hot, shorted, stuck):
        stage = self.bench.stage
        stage.air_temperature, stage.current_gain = (95 if hot else 20), (200 if shorted else 1)
        stage.bridge_stuck = stuck
        self.bench.wait(40_000)
        assert not (stage.powered and (hot or shorted))

    @invariant()
    def on_only_while_allowed(self):
        stage, faults = self.bench.stage, self.bench.faults
        assert not stage.powered or (stage.ticks <= self.allowed_until and not faults)
        assert faults & self.latched == self.latched
        assert not stage.powered or stage.transmitter.lease_end <= self.allowed_until
        self.latched = faults
        if not stage.powered:  # once off, only a new arming may turn it on
            self.allowed_until = 0


TestRules = Rules.TestCase
TestRules.settings = settings(max_examples=60, stateful_step_count=40)


@pytest.fixture
def armed():
    bench = Bench()
    bench.configure(current=10)
    assert not bench.stage.powered and not bench.stage.charge
    assert bench.answer(Opcode.ARM).status == Status.DONE
    return bench


@pytest.mark.parametrize(
    ("name", "value", "fault", "within_us"),
    [
        ("current_gain", 1.5, CURRENT, 1000),
        ("air_temperature", 90, TEMPERATURE, 1000),
        ("bridge_stuck", 1, DUTY, 600_000),
    ],
)
def test_a_fault_stops_it_and_latches(armed, name, value, fault, within_us):
    armed.wait(2000)
    sound = getattr(armed.stage, name)
    setattr(armed.stage, name, value)
    armed.wait(within_us + 1)
    assert (armed.stage.powered, armed.faults) == (0, fault)
    setattr(armed.stage, name, sound)
    armed.wait(1_000_000)
    assert armed.answer(Opcode.ARM).status == Status.FAULTED
    assert armed.answer(Opcode.CLEAR).status == Status.DONE
    assert not armed.stage.powered
    assert armed.answer(Opcode.ARM).status == Status.DONE


def test_a_fault_whose_cause_remains_cannot_be_cleared(armed):
    armed.stage.air_temperature = 90
    assert armed.answer(Opcode.CLEAR)[3:] == (Status.FAULTED, TEMPERATURE)


def test_a_repeated_heartbeat_buys_no_time(armed):
    armed.beat()
    for _ in range(19):
        armed.wait(100_000)
        armed.board.receive(armed.sent[-1])
    assert armed.stage.powered
    armed.wait(100_001)
    assert (armed.stage.powered, armed.faults) == (0, HEARTBEAT)


def test_a_clock_that_goes_back_is_a_fault(armed):
    armed.wait(50_000)
    armed.board.jump(-20_000)
    armed.wait(1000)
    assert (armed.stage.powered, armed.faults) == (0, CLOCK)


def test_a_challenge_expires(armed):
    armed.ask(Opcode.DISARM)
    challenge = armed.ask(Opcode.CHALLENGE).value
    armed.wait(2_000_001)
    assert armed.ask(Opcode.ARM, challenge, armed.boot_session).status == Status.BAD_CHALLENGE
