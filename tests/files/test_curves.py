import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchlab.errors import InputError
from benchlab.files.curves import axes, find_layout
from benchlab.files.sheet import open_sheet
from benchlab.files.sweep import read_sweep
from benchlab.files.waveform import read_waveform


def read(*arguments, **options):
    return read_curve(*arguments, **options).trace


def read_curve(folder, text, channel=None, encoding="utf-8", columns=(), level=None, step=None):
    path = folder / "saved.csv"
    path.write_bytes(text.encode(encoding))
    layout = find_layout(open_sheet(path), columns)
    if "frequency" in axes(layout):
        return read_sweep(layout, channel, level)
    return read_waveform(layout, channel, step)


SWEEPS = {
    "waveforms": "#Digilent WaveForms Network Analyzer - Bode\n#Device Name: Discovery2\n\n"
    "Frequency (Hz),Channel 1 Magnitude (dB),Channel 2 Magnitude (dB),Channel 2 Phase (°)\n"
    "10,0.01,-0.5,-1\n1000,0.02,-20.25,-80\n",
    "siglent": "Instrument Name,SDS1104X-E\nStart Frequency,10Hz\nSweep Line,501\n"
    "Amplitude Axis Range,-40dB,0dB\nBode Data\nNumber of Points,2\n"
    "Frequency(Hz),CH2 Amplitude(dB),CH2 Phase(Deg)\n10,-0.5,-1\n1000,-20.25,-80\n",
    "spreadsheet": "Filter 3\n\nNo.;F [kHz];Gain [dB];Remark\n1;1;-20,25;\n;;;\n2;0,01;-0,5;ok\n",
    "units in cells": "freq\tmag\n10 Hz\t-0.5 dB\n1k\t-20.25 dB\n",
    "row of units": "Frequency,Magnitude\nkHz,dB\n0.01,-0.5\n1,-20.25\n",
    "tabs": "f\tdB\n10\t-0.5\n1000\t-20.25\n",
    "suffixes": "frequency_hz,gain_db,phase_deg\n0,0,0\n10,-0.5,-1\n1000,-20.25,-80\n",
    "bode 100": 'Frequency (Hz);"Trace 1: Gain: Real ";"Trace 1: Gain: Imaginary ";'
    'Trace 1: Gain: Magnitude (dB);"Trace 2: Gain: Imaginary ";Trace 2: Gain: Phase (°)\n'
    "10;0,94;-0,02;-0,5;-0,02;-1\n1000;0,02;-0,1;-20,25;-0,1;-80\n",
    "bode 100, with a reflection": "Frequency (Hz);Trace 1: Reflection: Magnitude (dB);"
    "Trace 2: Gain: Magnitude (dB)\n10;-30;-0.5\n1000;-31;-20.25\n",
    "picoscope's fra": "Frequency Log(Hz), Gain (dB), Phase (deg)\n1, -0.5, -1\n3, -20.25, -80\n",
    "logarithm": "log10(f),gain (dB)\n1,-0.5\n3,-20.25\n",
    "logarithm beside the frequency": "log f,f (Hz),gain (dB)\n1,10,-0.5\n3,1000,-20.25\n",
    "frequency twice": "f (kHz),f (Hz),gain (dB)\n0.01,10,-0.5\n1,1000,-20.25\n",
    "radians": "w (rad/s),|H| (dB)\n62.8318531,-0.5\n6283.18531,-20.25\n",
    "ltspice": "Freq.\tV(n002)\r\n1.0e+001\t(-5.0e-001dB,-1.0e+000°)\r\n"
    "1.0e+003\t(-2.025e+001dB,-8.0e+001°)\r\n",
    "ltspice, with the input": "Freq.\tV(in)\tV(out)\tI(R1)\nStep Information: R=1K (Run: 1/1)\n"
    "1.0e+01\t(-2.0e+01dB,0.0e+00°)\t(-2.05e+01dB,-1.0e+00°)\t(-9.0e+01dB,0.0e+00°)\n"
    "1.0e+03\t(-2.0e+01dB,0.0e+00°)\t(-4.025e+01dB,-8.0e+01°)\t(-9.0e+01dB,0.0e+00°)\n",
    "ltspice, with another net": "Freq.\tV(n1)\tV(in)\tV(out)\n"
    "10\t(9dB,0°)\t(0dB,0°)\t(-0.5dB,0°)\n1000\t(9dB,0°)\t(0dB,0°)\t(-20.25dB,0°)\n",
    "ltspice, a ratio": "Freq.\tV(a)/V(b)\n1.0e+01\t(-5.0e-01dB,0°)\n1.0e+03\t(-2.025e+01dB,0°)\n",
    "ltspice, cartesian": "Freq.\tV(out)\n1.0e+01\t5.664365258e-01,-7.552487010e-01\n"
    "1.0e+03\t0.0e+00,-9.716279516e-02\n",
    "ngspice": "   AC Analysis  Mon Mar 2\n----------\nIndex   frequency       vdb(out)   \n"
    "----------\n0\t1.000000e+01\t-5.00000e-01\t\n1\t1.000000e+03\t-2.02500e+01\t\n",
    "tina": "*Frequency \tVF1-abs (dB)\tVF1-phase (deg)\n10\t-0,5\t-1,0\n1000\t-20,25\t-80,0\n",
    "rohde & schwarz": "in Sa,Frequency in Hz,Gain in dB,Phase in °,Amplitude in Vpp\n"
    "1,1.0E+01,-5.0E-01,-1,0.2\n2,1.0E+03,-2.025E+01,-80,0.2\n",
    "keysight": "#, Frequency (Hz), Amplitude (Vpp), Gain (dB), Phase (°)\n"
    "1, 10.0, 0.2, -0.5, -1\n2, 1000.0, 0.2, -20.25, -80\n",
    "spaces": "Board 3, cold\nFreq (Hz) Gain (dB)\n  10 -0.5\n1000 -20.25\n",
    "spaces, with commas": "# f gain_dB\n10 -0,5\n1000 -20,25\n",
    "spaces, in headings too": "Test freq  Measured gain\n10 Hz  -0.5 dB\n1 kHz  -20.25 dB\n",
    "theory": "f,Measured gain (dB),Theoretical gain (dB),Phase\n10,-0.5,0,1\n1000,-20.25,-3,1\n",
    "gain twice": "f,Gain (V/V),Gain (dB)\n10,0.944,-0.5\n1000,0.097,-20.25\n",
    "formula": "Frecuencia [Hz],Vo/Vi,20log(Vo/Vi)\n10,0.944,-0.5\n1000,0.097,-20.25\n",
    "levels": "f,Input (dBV),Output (dBV)\n10,-10,-10.5\n1000,-10,-30.25\n",
    "units alone": "kHz,dB\n0.01,-0.5\n1,-20.25\n",
    "units glued on": "freqkHz,gainDB\n0.01,-0.5\n1,-20.25\n",
    "unit inside": "Frequency (kHz) set,Gain (dB) measured\n0.01,-0.5\n1,-20.25\n",
    "negative, so dB": "frequency,magnitude\n10,-0.5\n1000,-20.25\n",
}


@pytest.mark.parametrize("maker", SWEEPS)
def test_sweep_layouts(tmp_path, maker):
    sweep = read(tmp_path, SWEEPS[maker], encoding="cp1252")
    assert [*sweep.x, *sweep.y] == pytest.approx([10, 1000, -0.5, -20.25], rel=1e-7)
    assert sweep.y_unit == "dB"


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("f,gain (V/V)\n10,100\n20,50\n", "V/V"),
        ("f,Vin (mV),Vout (V)\n10,20,2\n20,40,2\n", "V/V"),
        ("f,Vi (V),Vo (V),Vo theory (V)\n10,0.02,2,9\n20,0.04,2,9\n", "V/V"),
        ("f;Ue / mV;Ua / V\n10;20;2\n20;40;2\n", "V/V"),
        ("f,Vin (mVpp),Vout (Vpp)\n10,20,2\n20,40,2\n", "V/V"),
        ("f,Vin pp (mV),Vout peak (V)\n10,20,1\n20,40,1\n", "V/V"),
        ("f,Vin_rms,Vout_pp\n10,0.02,5.6568542\n20,0.04,5.6568542\n", "V/V"),
        ("f,Input amplitude,Output amplitude\n10,0.02,2\n20,0.04,2\n", "V/V"),
        ("Frequency (Hz);Trace 1: Gain: Magnitude \n10;100\n20;50\n", "V/V"),
        ("f,Vout,Vout / Vin\n10,2,100\n20,1,50\n", ""),
        ("f,gain\n10,100\n20,50\n", ""),
    ],
)
def test_sweeps_of_ratios(tmp_path, text, unit):
    sweep = read(tmp_path, text)
    assert (list(sweep.y), sweep.y_unit) == (pytest.approx([100, 50]), unit)


LABVIEW = (
    "LabVIEW Measurement\t\nDecimal_Separator\t,\nTime\t09:30:00,5\n***End_of_Header***\t\n\t\n"
    "Channels\t2\t\t\nY_Unit_Label\tNewtons\tVolts\t\nX_Dimension\tTime\tTime\t\n"
    "X0\t-1,0E-3\t-1,0E-3\t\nDelta_X\t0,001000\t0,001000\t\n***End_of_Header***\t\t\t\n"
)
WAVEFORMS = {
    "rigol": "X,CH1,CH2,Start,Increment,\r\nSequence,Volt,Volt,-1.000000e-03,1.000000e-03\r\n"
    "0,9e0,1.00e-01,\r\n1,9e0,-2.00e-01,\r\n2,9e0,3.00e-01,\r\n",
    "keysight": "x-axis,1,2\nsecond,Volt,Volt\n-2.0E-03,,\n"
    "-1.0E-03,+9E+00,+100.0E-03\n+0.0E+00,+9E+00,-200.0E-03\n+1.0E-03,+9E+00,+300.0E-03\n",
    "tektronix mso": "Model,MSO54\nChannel,CH1,,Channel,CH2\nVertical Units,A,,Vertical Units,V\n"
    "Record Length,3,,Record Length,3\n,\nTIME,CH1,,TIME,CH2\n"
    "-1e-03,9,,-1e-03,0.1\n0,9,,0,-0.2\n1e-03,9,,1e-03,0.3\n",
    "tektronix tds": "Bench 2\nRecord Length,3.000000e+00,,  \u22120.001000000000,   0.10000,\n"
    "Source,CH2,,   0.000000000000,  -0.20000,\n,,,   0.001000000000,   0.30000,\n",
    "rigol ds1000e": "X,CH1,CH2,\nSecond,Volt,Volt,\n-1e-3,9,0.1,\n0,9,-0.2,\n1e-3,9,0.3,\n",
    "rigol, no heading for time": ",CH1,CH2\nSecond,Volt,Volt\n-1e-3,9,0.1\n0,9,-0.2\n1e-3,9,0.3\n",
    "rigol ultrascope": '"Number of Data points =",3,\n"Channel Data","CH 1","CH 2"\n'
    '"Time (s)","Voltage (V)","Voltage (V)"\n-0.001,9,0.1\n0,9,-0.2\n0.001,9,0.3\n',
    "rigol mso5000": "Time(s),CH1A,CH2mV\n-1e-3,9,100\n0,9,-200\n1e-3,9,300\n",
    "rigol dho": "CH1V,CH2V,t0 =-1.0e-03s, tInc = 1.0e-03,\n9,0.1,,\n9,-0.2,,\n9,0.3,,\n",
    "siglent": "Record Length,Analog:3\nVertical Units,CH1:A,CH2:V,,\nHorizontal Units,us,,,\n"
    "Source,CH1,CH2\nSecond,Value,Value\n-0.001,9,0.1\n 0.000,9,-0.2\n 0.001,9,0.3\n",
    "siglent, beside its settings": "Record Length,3,,Source,CH1,CH2\n"
    "Sample Interval,CH1:0.001 CH2:0.001,,Second,Volt,Volt\n"
    "Vertical Unit,CH1:V CH2:V,,-0.001,9,0.1\n"
    "Vertical Scale,CH1:1 CH2:1,,0,9,-0.2\n,,,0.001,9,0.3\n",
    "rohde & schwarz": "in s,C1 in V,C2 in V\n-1.0E-03,9,0.1\n0,9,-0.2\n1.0E-03,9,0.3\n",
    "hameg": "[s],CH1[V],CH2[V]\n-1.0E-03,9,0.1\n0,9,-0.2\n1.0E-03,9,0.3\n",
    "picoscope": "Frequency;Channel 1;Channel 2\n(ms);(V);(mV)\n\n-1,0;9;100\n0;9;-200\n1;9;300\n",
    "labview": LABVIEW + "X_Value\tCH1\tCH2\tComment\n\t9\t0,1\n\t9\t-0,2\tnote\n\t9\t0,3\n",
    "labview, with times": LABVIEW + "X_Value\tCH1\tCH2\tComment\n"
    "-0,001\t9\t0,1\n0\t9\t-0,2\n0,001\t9\t0,3\n",
    "labview, in segments": "LabVIEW Measurement\t\nSamples\t2\nX0\t-0.001\nDelta_X\t0.001\n"
    "X_Value\tCH2\n\t0.1\n\t-0.2\nSamples\t1\nX0\t0.001\nDelta_X\t0.001\nX_Value\tCH2\n\t0.3\n",
    "spelt out": "time in milliseconds,ch1,ch2 in millivolts\n-1,9,100\n0,9,-200\n1,9,300\n",
    "spaces": "time ch1 ch2\n-1e-3 9 0.1\n0 9 -0.2\n1e-3 9 0.3\n",
    "spreadsheet": "Time (ms);Channel 1 (V);Channel 2 (mV)\n-1;9;100,0\n0;9;-200\n1;9;300\n",
}


@pytest.mark.parametrize("channel", ["2", "CH2"])
@pytest.mark.parametrize("maker", WAVEFORMS)
def test_waveform_layouts(tmp_path, maker, channel):
    record = read(tmp_path, WAVEFORMS[maker], channel)
    assert record.x == pytest.approx([-1e-3, 0, 1e-3])
    assert record.y == pytest.approx([0.1, -0.2, 0.3])


@pytest.mark.parametrize(
    ("text", "channel", "message"),
    [
        (WAVEFORMS["rigol"], None, "line 1: .*say with --channel .* 2 'CH1', 3 'CH2'"),
        (WAVEFORMS["rigol"], "3", "no channel '3'.* 2 'CH1', 3 'CH2'"),
        (WAVEFORMS["tektronix mso"], "1", "the unit is 'A'"),
        (WAVEFORMS["tektronix tds"] + ",,,0.002,0.2,\n", None, "line 5: there are 4 samples"),
        (WAVEFORMS["tektronix mso"] + "0.002,27,,0.002,0.2\n", "2", "line 10: there are 4 samples"),
        ("no,f,dB\n1,1,0\n2,10,-3\nTotal:,11,-3\n", None, "line 4: this row is a total"),
        ("time,ch1\n0,1\n1,9.9E+37\n", None, "line 3: ch1: .* off the screen"),
        ("time,ch1\n0,1\n1,-inf\n", None, "line 3: ch1: .* off the screen"),
        ("time,ch1\n0,1\n1,nan\n", None, "line 3: ch1: 'nan' is not a number"),
        ("time,ch1\n0,1\n2,1\n1,1\n", None, "do not rise"),
        ("time,ch1\n0,1\n1,1,5\n", None, "line 3: the row has more cells"),
        ("time;ch1\n0;0,5\n1;1.234\n", None, "line 3: ch1: '1.234' could mean"),
        ("f,dB\n#REF!,1\n1,1\n2,1\n", None, "line 2: f: '#REF!' is not a number"),
        ("time,ch1\n0,1\n", None, "fewer than two rows"),
        ("f,amplitude (V)\n1,1\n2,1\n", None, "the unit is 'V'"),
        ("f,level (dBm)\n1,1\n2,1\n", None, "a gain in dB or V/V is needed"),
        ("f,gain (V/V)\n1,1\n2,0\n", None, "above zero"),
        (WAVEFORMS["siglent"], "1", "the unit is 'A'"),
        (WAVEFORMS["rigol mso5000"], "1", "the unit is 'A'"),
        (WAVEFORMS["labview"], "1", "the unit is 'Newtons'"),
        (WAVEFORMS["labview"] + "Channels\t2\nX0\t0\n\t9\t0,1\n", "2", "line 17: this segment"),
        (WAVEFORMS["picoscope"] + "2;9;∞\n", "2", "line 7: .* off the screen"),
        (WAVEFORMS["spaces"] + "2e-3 0.4\n", "1", "line 5: the row has fewer cells"),
        (SWEEPS["ltspice, with the input"] + "Step Information: R=2K\n", None, "a second step"),
        (SWEEPS["ltspice, with the input"], "I(R1)", "unlike units"),
        ("Amplitude Mode,Vout\nFrequency(Hz),CH2 Amplitude(dB)\n1,-1\n2,-2\n", None, "is a level"),
        ("Frequency,Channel A\n(kHz),(dBu)\n1,-1\n2,-2\n", None, "is a level"),
        ("f,Vin (V),Vout (dB)\n1,0.1,-1\n2,0.1,-2\n", None, "unlike units"),
        ("f,Vin/Vout\n1,1\n2,2\n", None, "no column of magnitudes"),
        ("f,Vout,Simulated gain (dB)\n1,1,0\n2,2,0\n", None, "volts alone"),
        ("f,gain\n1,1\n2,0.00\n", None, "no unit"),
        ("no,f,dB\n1,1,0\n2,10,-3\nStd dev,6,2\n", None, "line 4: this row is a total"),
        ("time,Vin\n0,1\n1,2\n", None, "do not show which column is the board's output"),
        ("TIME IN S,CH1 (MV)\n0,1\n1,2\n", None, "M means mega"),
        ("f,Vin x10,Vout\n1,1,1\n2,1,1\n", None, "has a factor; .* --column input_V=2"),
        ("time min,v\n0,1\n1,2\n", None, "does not seem to be in s"),
        ("f,phase\n1,1\n2,0\n", None, "no column of magnitudes"),
    ],
    ids=lambda text: repr(text)[:24],
)
def test_refusals(tmp_path, text, channel, message):
    with pytest.raises(InputError, match=f"saved.csv.*{message}"):
        read(tmp_path, text, channel)


@pytest.mark.parametrize(
    ("text", "channel"),
    [
        ("time\tV(in)\tV(out)\n0.0e+00\t9\t1.0e-01\n1.0e-03\t9\t3.0e-01\n", None),
        ("ms,mV\n0,100\n1,300\n", None),
        ("*Time \tVF1\n0\t0,1\n0,001\t0,3\n", None),
        ("Time,Channel A,Channel B\n(ms),(V),(mV)\n\n0,9,100\n1,9,300\n", "B"),
        ("Record Length,Analog:2\nSecond,Volt\n0,0.1\n0.001,0.3\n", None),
        ("Reading,Unit,Range Digits,Relative Time\n0.1,Volt DC,1,0\n0.3,Volt DC,1,0.001\n", None),
        (
            "LabVIEW Measurement\t\nDelta_X\t0,001000\nX_Value\tVoltage\tComment\n\t0,1\n\t0,3\n",
            None,
        ),
    ],
    ids=["ltspice", "units", "tina", "picoscope", "siglent", "keithley", "labview"],
)
def test_an_output_known_by_its_heading(tmp_path, text, channel):
    record = read(tmp_path, text, channel)
    assert [*record.x, *record.y] == pytest.approx([0, 1e-3, 0.1, 0.3])


def test_a_simulators_crowded_samples_do_not_outweigh_the_rest(tmp_path):
    times = [*np.linspace(0, 1e-3, 50, endpoint=False), 1e-3, 1.001e-3, 0.1]
    rows = (f"{t:e}\t{float(t < 1.0005e-3):e}\n" for t in times)
    record = read(tmp_path, "time\tV(out)\n" + "".join(rows))
    assert record.y.mean() == pytest.approx(0.01, rel=0.01)


@pytest.mark.parametrize(
    ("text", "question", "answer"),
    [
        (
            "f,Gain A (dB),Gain B (dB),Phase\n10,0,40,1\n20,0,33.9794,1\n",
            "could be column 2 or 3; .* --column gain=NUMBER. The columns are 1 'f', "
            r"2 'Gain A \(dB\)', 3 'Gain B \(dB\)', 4 'Phase'",
            {"columns": ["gain=3"]},
        ),
        ("f,Gain,Gain\n10,1,100\n20,1,50\n", "column 2 or 3", {"columns": ["gain (V/V)=3"]}),
        ("f,Vout,Phase\n10,2,0\n20,1,0\n", "volts alone .* --input-level", {"level": "20mV"}),
        ("f,CH2 (Vpk)\n10,1\n20,0.5\n", "--input-level", {"level": "20 mVpp"}),
        ("f,Level (dBV)\n10,0\n20,-6.0206\n", "--input-level", {"level": "-40 dBV"}),
        ("f,Amplitude\n10,100\n20,50\n", "may be volts", {"columns": ["gain_V/V=amplitude"]}),
        ("f,y\n10,40\n20,33.9794\n", "gain_dB=NUMBER", {"columns": ["GAIN_dB = Y"]}),
        ("f,Loss (dB)\n10,-40\n20,-33.9794\n", "attenuation=", {"columns": ["attenuation=2"]}),
        (
            "f,Real,Imag\n10,60,80\n20,0,-50\n",
            "--column real=NUMBER --column imaginary=NUMBER",
            {"columns": ["real=2", "imaginary=3"]},
        ),
        (
            "f,CH1 (V),CH2 (V)\n10,0.02,2\n20,0.04,2\n",
            "--column input=NUMBER --column output=NUMBER",
            {"columns": ["input=CH1", "output=3"]},
        ),
        (
            "f,Vin (Vpp),Vout (V)\n10,0.02,2\n20,0.04,2\n",
            "--column output_Vpp=3",
            {"columns": ["output_Vpp=3"]},
        ),
        (
            "f set,f measured,gain (V/V)\n11,10,100\n22,20,50\n",
            "the frequency could be column 1 or 2",
            {"columns": ["frequency=f measured"]},
        ),
        (
            "Frequency (log),gain (V/V)\n10,100\n20,50\n",
            "headed as a logarithm, but reaches 20; .* frequency_Hz=1",
            {"columns": ["frequency_Hz=1"]},
        ),
        (
            "Run 4\n0.01,0,40\n0.02,0,33.9794\n",
            "no header, and its columns are 1, 2, 3",
            {"columns": ["frequency_kHz=1", "gain_dB=3"]},
        ),
        (
            "0.01 40\n0.02 33.9794\n",
            "no header, and its columns are 1, 2",
            {"columns": ["frequency_kHz=1", "gain_dB=2"]},
        ),
        (
            "Points,2\nTaajuus,Vahvistus (dB)\n10,40\n20,33.9794\n",
            "1 'Taajuus', 2 'Vahvistus",
            {"columns": ["frequency=1"]},
        ),
    ],
    ids=range(16),
)
def test_every_question_has_an_answer_that_works(tmp_path, text, question, answer):
    with pytest.raises(InputError, match=question):
        read(tmp_path, text)
    sweep = read(tmp_path, text, **answer)
    gains = 10 ** (sweep.y / 20) if sweep.y_unit == "dB" else sweep.y
    assert [*sweep.x, *gains] == pytest.approx([10, 20, 100, 50], rel=1e-5)


def test_samples_with_no_times_take_an_interval(tmp_path):
    record = read(tmp_path, "100\n-200\n300\n", columns=["output_mV=1"], step=1e-3)
    assert [*record.x, *record.y] == pytest.approx([0, 1e-3, 2e-3, 0.1, -0.2, 0.3])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (["gain"], "takes ROLE=HEADING or ROLE=NUMBER"),
        (["gian=2"], "did you mean gain"),
        (["gain=9"], "no column is called '9'.* 1 'f', 2 'a', 3 'b'"),
        (["input=2", "output=2"], "for a second time"),
        (["gain_dB=2", "input=3"], "--column input is of no use beside gain"),
        (["gain_dB=2", "output=3"], "--column output is of no use beside gain"),
    ],
)
def test_a_wrong_answer_is_refused(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "f,a,b\n1,1,1\n2,1,1\n", columns=columns)


def test_the_notes_say_what_was_read_and_what_was_not(tmp_path):
    assert read_curve(tmp_path, SWEEPS["picoscope's fra"]).notes == [
        "Columns read: 1 'Frequency Log(Hz)' as frequency in log₁₀ of Hz, "
        "2 'Gain (dB)' as gain in dB.",
        "Columns passed over: 3 'Phase (deg)'.",
    ]


def test_a_record_too_long_for_the_memory_is_refused_before_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr("benchlab.files.samples.MOST_SAMPLES", 2**60)
    monkeypatch.setattr("benchlab.files.samples.count_lines", lambda *_: 2**55)
    with pytest.raises(InputError, match="not enough memory"):
        read(tmp_path, "time,ch1\n0,1\n1,1\n")


def test_the_limit_on_samples(tmp_path, monkeypatch):
    monkeypatch.setattr("benchlab.files.samples.MOST_SAMPLES", 3)
    with pytest.raises(InputError, match="too many samples"):
        read(tmp_path, "time,ch1\n0,1\n1,1\n2,1\nnever read,1\n")


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(
    st.sampled_from([*SWEEPS.values(), *WAVEFORMS.values()]),
    st.integers(0, 200),
    st.integers(0, 12),
    st.text(',;"\n.-e19 xk', max_size=3),
)
def test_any_damage_gives_finite_numbers_or_a_message(tmp_path_factory, text, start, cut, insert):
    start %= len(text)
    channel = "2" if text in WAVEFORMS.values() else None
    try:
        curve = read(
            tmp_path_factory.mktemp("csv"), text[:start] + insert + text[start + cut :], channel
        )
    except InputError as error:
        assert "saved.csv" in str(error)
    else:
        assert np.isfinite([curve.x, curve.y]).all()
