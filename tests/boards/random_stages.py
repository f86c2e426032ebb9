"""Seeded random `stages` boards, each one that an engineer could have built to work."""

import numpy as np
import tomli_w

LOWEST_HZ, HIGHEST_HZ = 0.1, 20e3
MOST_GAIN = 5000

_COUNTS = (0.15, 0.45, 0.25, 0.15)  # the chances of 0 to 3 stages of a kind
_NARROW = 0.1  # the share of boards whose pass band spans only 3:1 to 10:1
_OFFSET_SHARE = 0.08  # of saturation: the most that one stage's offset may grow to


def random_board(seed):
    """The text of a board file. The same seed always gives the same one."""
    rng = np.random.default_rng([seed, 0x57A6E5])
    highpass, lowpass = _corners(rng)
    stages = [
        *({"kind": "gain", "gain": gain} for gain in _gains(rng)),
        *({"kind": "highpass", "corner": corner} for corner in highpass),
        *({"kind": "lowpass", "corner": corner} for corner in lowpass),
    ]
    stages = [stages[index] for index in rng.permutation(len(stages))]
    for stage in stages:
        stage["tolerance"] = f"{rng.choice([1, 2, 3, 5, 10])} %"
    saturation = _rounded(rng.uniform(1.5, 12))
    board = {"format": 1, "name": f"stages-{seed}", "circuit": "stages", "saturation": saturation}
    if rng.random() < 0.7:
        board["max_input"] = float(rng.choice([0.02, 0.05, 0.1, 0.5, 2, 5]))
    if lowpass and rng.random() < 0.5:  # with no low-pass stage, nothing bounds the noise
        board["noise"] = _log_uniform(rng, 5e-9, 100e-9)
    if rng.random() < 0.5:
        _add_offsets(rng, stages, saturation)
    if rng.random() < 0.25:
        board["switch"] = [{"name": "range", "positions": ["first", "second"]}]
        _add_switch(rng, stages)
    return tomli_w.dumps(board | {"stage": stages})


def write_random_board(folder, seed):
    """Its path, for `load_board` or `--board`."""
    path = folder / f"stages-{seed}.toml"
    path.write_text(random_board(seed), encoding="utf-8")
    return str(path)


def _corners(rng):
    narrow = rng.random() < _NARROW
    least, most = (3, 10) if narrow else (10, np.inf)
    counts = np.maximum(rng.choice(len(_COUNTS), 2, p=_COUNTS), int(narrow))
    while True:
        corners = sorted(_log_uniform(rng, LOWEST_HZ, HIGHEST_HZ) for _ in range(sum(counts)))
        highpass, lowpass = corners[: counts[0]], corners[counts[0] :]
        if not (highpass and lowpass) or least <= lowpass[0] / highpass[-1] <= most:
            return highpass, lowpass


def _gains(rng):
    total, shares = _log_uniform(rng, 1, MOST_GAIN), rng.dirichlet([2] * rng.integers(1, 4))
    return [_rounded(rng.choice([-1, 1]) * total**share) for share in shares]


def _add_offsets(rng, stages, saturation):
    """An offset grows through the gains that follow it, until a high-pass stage blocks it."""
    growth = 1.0
    for stage in reversed(stages):
        growth = 1.0 if stage["kind"] == "highpass" else growth * abs(stage.get("gain", 1))
        if stage["kind"] == "gain":
            usual = _log_uniform(rng, 20e-6, 5e-3)
            stage["offset"] = _rounded(min(usual, _OFFSET_SHARE * saturation / growth))


def _add_switch(rng, stages):
    """Its second position has less gain, or a wider band."""
    stage, step = stages[rng.integers(len(stages))], rng.uniform(2, 10)
    key = "gain" if stage["kind"] == "gain" else "corner"
    first = stage[key]
    second = {
        "gain": np.sign(first) * max(abs(first) / step, 1),
        "highpass": max(first / step, LOWEST_HZ),
        "lowpass": min(first * step, HIGHEST_HZ),
    }[stage["kind"]]
    stage |= {"switch": "range", key: [first, _rounded(second)]}


def _log_uniform(rng, low, high):
    return _rounded(np.exp(rng.uniform(np.log(low), np.log(high))))


def _rounded(value):
    return float(f"{value:.3g}")
