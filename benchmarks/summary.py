"""Prints what a set of trials came to."""

from collections import Counter, defaultdict

import numpy as np

# The measurements whose U is given as a share of the reading.
RELATIVE = {
    *("gain", "calibration_gain", "attenuation", "highpass_corner", "lowpass_corner", "noise"),
    *("undershoot", "recovery_slope", "recovery_time", "input_impedance", "electrode_impedance"),
    *("ac_range", "common_mode_range", "dc_range"),
}


def print_verdicts(results):
    """The counts, each unit whose verdict is not the right one, and the bench time."""
    for kind, right in (("good", "pass"), ("faulty", "fail")):
        units = [r for r in results if bool(r["trial"]["fault"]) == (kind == "faulty")]
        if not units:
            continue
        counts = Counter(result["verdict"] for result in units).most_common()
        print(f"{len(units)} {kind} units: {', '.join(f'{n} {name}' for name, n in counts)}")
        wrong = [result for result in units if result["verdict"] != right]
        if quiet := [result for result in wrong if result["below_noise_floor"]]:
            print(f"  {len(quiet)} only because a noise limit is below the scope's floor")
        for result in (result for result in wrong if not result["below_noise_floor"]):
            print(f"  {_name(result)}: {result['verdict']}")
            for reason in result["reasons"]:
                print(f"    {reason}")
        if misfits := [r["misfit"] for r in units if r.get("misfit") and kind == "good"]:
            print(f"misfit: median {np.median(misfits):.2f}, most {max(misfits):.2f}")
        seconds = [result["bench_seconds"] for result in units]
        longest = _name(units[np.argmax(seconds)])
        print(
            f"bench time: median {np.median(seconds):.1f} s, most {max(seconds):.1f} s ({longest})"
        )


def print_errors(results):
    """For each kind of reading, how the truth lay against ±U."""
    kinds = defaultdict(list)
    for result in results:
        for reading in result["readings"]:
            kinds[reading["name"]].append((reading, result))
    if kinds:
        print(f"{'':20}readings  inside U  >3 U  mean/U  rms/U     median U    largest U  worst/U")
    for name, rows in kinds.items():
        errors = np.array([reading["error"] for reading, _ in rows])
        finite = errors[np.isfinite(errors)] if np.isfinite(errors).any() else errors
        worst, result = rows[np.argmax(abs(errors))]
        case = ", ".join(f"{key}={value}" for key, value in worst["conditions"].items())
        median, largest = _sizes(name, [reading for reading, _ in rows])
        print(
            f"{name:20}{len(errors):8}{np.mean(abs(errors) <= 1):10.1%}{np.sum(abs(errors) > 3):6}"
            f"{finite.mean():8.2f}{np.sqrt(np.mean(finite**2)):7.2f}{median:>13}{largest:>13}"
            f"{worst['error']:9.2f}  {_name(result)} [{case}]: "
            f"{worst['bound'] or 'read'} {worst['value']:.6g}, true {worst['true']:.6g}"
        )


def _sizes(name, readings):
    """The median U and the largest."""
    stated = [one for one in readings if one["uncertainty"] and one["value"]]
    if not stated:
        return "-", "-"
    relative = name in RELATIVE
    sizes = [one["uncertainty"] * (100 / abs(one["value"]) if relative else 1) for one in stated]
    unit = "%" if relative else stated[0]["unit"]
    return (f"{size:.2g} {unit}".rstrip() for size in (np.median(sizes), max(sizes)))


def _name(result):
    trial = result["trial"]
    name = f"{trial['board']} seed {trial['seed']} on {trial['bench']}"
    return f"{name} with {trial['fault']}" if trial["fault"] else name
