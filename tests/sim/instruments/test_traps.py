"""What is reported of the Siglent, DHO and Keithley models, and would catch a careless driver."""

import numpy as np
from pytest import approx


class TestSDG:
    def test_clamps_without_a_word(self, direct):
        sdg = direct("siglent-sdg")
        sdg("C1:BSWV AMP,50,OFST,3")
        assert ",AMP,20V,OFST,0V," in sdg("C1:BSWV?")
        sdg("C1:BSWV FRQ,25e6,OFST,8")
        assert ",AMP,10V,OFST,5V," in sdg("C1:BSWV?")
        assert sdg.errors() == []

    def test_ignores_keys_that_do_not_apply(self, direct):
        sdg = direct("siglent-sdg")
        sdg("C1:BTWV TRSR,MAN,STATE,ON")
        sdg("C1:BSWV WIDTH,1e-5,WVTP,PULSE")
        assert ",TRSR,INT," in sdg("C1:BTWV?")
        assert sdg("C1:BSWV?").endswith("WIDTH,0.0002")

    def test_the_load_rescales_and_the_polarity_inverts_the_offset(self, direct):
        sdg = direct("siglent-sdg")
        sdg("C1:BSWV AMP,2,OFST,3")
        sdg("C1:OUTP ON,LOAD,50,PLRT,INVT")
        assert ",AMP,1V,OFST,1.5V," in sdg("C1:BSWV?")
        assert (sdg.world.signal.low, sdg.world.signal.high) == approx((-2, -4), abs=0.06)

    def test_an_unknown_query_hangs_it(self, direct):
        sdg = direct("siglent-sdg")
        assert (sdg("*ESE?"), sdg.device.hung) == ("", True)


class TestSDS:
    def test_has_headers_registers_and_no_queue(self, direct):
        sds = direct("siglent-sds1000x-e")
        assert sds("C1:VDIV?") == "C1:VDIV 1.00E+00V"
        sds("CHDR OFF")
        assert [sds(each) for each in ("SYST:ERR?", "CMR?", "CMR?")] == ["", "1", "0"]
        sds("STOP")
        sds("ACQW HIGH_RES")
        assert sds("ACQW?") == "SAMPLING"

    def test_gives_signed_bytes_and_two_line_feeds(self, direct):
        sds = direct("siglent-sds1000x-e")
        sds.world.hold(-3.0)
        for line in ("CHDR OFF", "MSIZ 7K", "TDIV 1E-3", "C1:OFST 1"):
            sds(line)
        reply = sds.raw(b"C1:WF? DAT2\n")
        assert (reply[:16], reply[-2:], sds("SARA?")) == (
            b"DAT2,#9000007000",
            b"\n\n",
            "5.00E+05",
        )
        assert np.frombuffer(reply[16:-2], "i1").mean() / 25 - 1 == approx(-3, abs=0.25)

    def test_crashes_if_polled_fast(self, direct):
        sds = direct("siglent-sds1000x-e")
        for _ in range(20):
            sds("INR?")
        assert sds.device.hung


class TestDHO:
    def test_refuses_high_resolution_and_its_own_form_of_the_depth(self, direct):
        dho = direct("rigol-dho")
        dho(":ACQ:TYPE HRES")
        dho(f":ACQ:MDEP {dho(':ACQ:MDEP?')}")
        assert dho.errors() == [-224, -224]

    def test_counts_the_window_and_reads_a_new_depth_only_after_norm(self, direct):
        dho = direct("rigol-dho")
        dho.world.hold(0.3)
        dho(":WAV:MODE RAW;FORM WORD;STOP 1000000;:ACQ:MDEP 1M;:TIM:SCAL 1e-3")
        dho.clock.sleep(1.0)
        dho(":STOP")
        assert len(dho.block(":WAV:DATA?")) == 2 * 10_000
        dho(":WAV:MODE NORM;MODE RAW")
        words = np.frombuffer(dho.block(":WAV:DATA?"), "<u2")
        dho(":WAV:STOP 500")
        _, _, count, *_, step, origin, reference = dho.numbers(":WAV:PRE?")
        assert (len(words), count) == (100_000, 500)
        assert (words.mean() - origin - reference) * step == approx(0.3, abs=0.02)

    def test_a_record_is_of_instants_so_it_aliases(self, direct):
        dho = direct("rigol-dho")
        dho(":WAV:MODE RAW;:TIM:SCAL 1e-2")
        dho.clock.sleep(1.0)
        dho(":STOP;:WAV:DATA?")
        assert max(dho.world.apertures) <= 1e-9


class TestDMM6500:
    def test_lacks_the_older_commands_and_reads_only_the_last(self, direct):
        dmm = direct("keithley-dmm6500")
        assert [dmm(each) for each in ("CONF:VOLT:DC", ":VOLT:AC:NPLC?")] == ["", ""]
        assert dmm.errors() == [-113, -113]
        assert len(dmm.numbers(":COUN 5;:READ?")) == 1
        assert (dmm(":TRAC:ACT:END?"), dmm(":VOLT:INP?")) == ("5", "MOHM10")

    def test_stamps_its_readings(self, direct):
        dmm = direct("keithley-dmm6500")
        dmm(':VOLT:NPLC 0.5;AZER OFF;:TRIG:LOAD "SimpleLoop",3,0.1;:INIT;*WAI')
        times = dmm.numbers(':TRAC:DATA? 1,3,"defbuffer1",REL')
        assert times == approx([0, 0.11, 0.22], abs=0.002)
