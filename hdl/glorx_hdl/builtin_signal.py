"""The built-in test signal. `glorx.protocol.builtin_signal` defines it."""

from amaranth import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from glorx.protocol import builtin_signal as twin
from glorx.protocol.config import CORE_CLOCK_HZ, DeviceConfig
from glorx_hdl.code_generator import CodeGenerator, shifted
from glorx_hdl.layouts import SAMPLE
from glorx_hdl.quarter_generator import QuarterGenerator

PACE_BITS = 24


class BuiltinSignal(wiring.Component):
    """Offers samples at the configured rate, within 2 ppm, while `run` is high.

    `samples.payload` moves on whenever `samples.ready` is high, so a reader can set its own pace.
    Nothing may be read in the first cycle after a reset.
    """

    def __init__(self, config: DeviceConfig, clock_hz: float = CORE_CLOCK_HZ) -> None:
        self.config, self.clock_hz = config, clock_hz
        samples = stream.Signature(data.ArrayLayout(SAMPLE, len(config.inputs)))
        super().__init__({"run": In(1), "samples": Out(samples)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        advance = self.samples.ready
        pace = Signal(PACE_BITS)
        paced = pace + round(self.config.rate_hz / self.clock_hz * 2**PACE_BITS)
        with m.If(advance):
            m.d.sync += self.samples.valid.eq(0)
        with m.If(self.run):
            m.d.sync += pace.eq(paced)
            with m.If(paced[PACE_BITS]):
                m.d.sync += self.samples.valid.eq(1)

        noise = later_noise = Signal(twin.NOISE_REGISTER.stages, init=twin.NOISE_START)
        for n in range(twin.NOISE_BITS):
            earlier, later_noise = later_noise, Signal.like(noise, name=f"noise{n + 1}")
            m.d.comb += later_noise.eq(shifted(twin.NOISE_REGISTER, earlier))
        with m.If(advance):
            m.d.sync += noise.eq(later_noise)

        started = Signal()
        m.d.sync += started.eq(1)
        for index, rf in enumerate(self.config.inputs):
            satellite = twin.builtin_satellite(self.config, index)
            kind = QuarterGenerator if rf.band.is_multiplexed else CodeGenerator
            m.submodules[f"code{index}"] = generator = kind(rf.band)
            carrier, chip = Signal(32), Signal(32)
            later_chip = chip + satellite.chip_step
            with m.If(advance):
                m.d.sync += [carrier.eq(carrier + satellite.carrier_step), chip.eq(later_chip)]
            m.d.comb += [generator.start.eq(~started), generator.code.eq(twin.CDMA_CODE)]
            m.d.comb += generator.advance.eq(advance & later_chip[32])

            code = generator.current["bit" if rf.band.is_multiplexed else "main"]
            sample = self.samples.payload[index]
            m.d.comb += sample.eq(noise)
            with m.If(noise[SAMPLE.width : twin.NOISE_BITS] == 0):
                negative_i, negative_q = carrier[31] ^ carrier[30], carrier[31]
                m.d.comb += sample.eq(Cat(noise[0], negative_i ^ code, noise[2], negative_q ^ code))
        return m
