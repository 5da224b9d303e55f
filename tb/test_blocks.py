"""One bench for each block."""

import pytest
from blocks import BLOCKS, L1, L3_ALONE, WIDEST

from glorx.devices.frontend.max2771 import device_config
from glorx.protocol.config import DeviceConfig
from glorx.signals.bands import Band
from glorx_hdl.bank import Bank
from glorx_hdl.code_generator import CodeGenerator
from glorx_hdl.quarter_generator import QuarterGenerator
from glorx_hdl.resources import Resources


@pytest.mark.parametrize("name", BLOCKS)
def test_block(bench, name):
    block = BLOCKS[name]
    bench(block.component(*block.arguments), block.module, tests=block.tests, **block.parameters)


def test_l3_codes_equal_the_icd(bench, l3_code_table):
    tests = ["all_codes_equal_the_icd_tables"]
    design = CodeGenerator(Band.L3)
    bench(design, "bench_code_generator", tests=tests, band=Band.L3, table=l3_code_table)


@pytest.mark.parametrize("band", [Band.L1OC, Band.L2OC])
def test_boc_codes_equal_the_vectors(bench, code_vectors, band):
    parameters = {"tests": ["all_codes_equal_the_vectors"], "band": band, "vectors": code_vectors}
    bench(QuarterGenerator(band), "bench_quarter_generator", **parameters)


def test_l3_bank(bench):
    bench(Bank(L3_ALONE, Resources()), "bench_bank", bank=L3_ALONE)


@pytest.mark.long
@pytest.mark.parametrize(
    ("config", "clock_hz"),
    [(L1, 36e6), (DeviceConfig(24e6, WIDEST.inputs[1:]), 60e6), (device_config([Band.L1OC]), 60e6)],
    ids=["L1", "L3", "L1OC"],
)
def test_the_fullest_banks_keep_up(bench, config, clock_hz):
    bank, cycles = config.banks_at(clock_hz)[0], clock_hz / config.rate_hz
    parameters = {"bank": bank, "period": config.chip_period(0), "sample_cycles": cycles}
    bench(Bank(bank, Resources()), "bench_pace", optimize=1, **parameters)
