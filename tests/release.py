"""What a release promises, read from whichever moabb_cfc is imported.

With a release's checkout first on PYTHONPATH, `python tests/release.py tests/released/VERSION`
records it, for test_promises.py to hold every later version against.
"""

import argparse
import inspect
import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml
from samples import SIDES, noise_recording, shipped

import moabb_cfc as cfc
from moabb_cfc import cli
from moabb_cfc.registration import PARADIGMS

MANIFEST = "Subject;Session;Run;File;Version;Notes\n1;a;2;2_raw.fif;1;x\n1;a;1;1_raw.fif;1;\n"


def signature(function):
    """Each parameter's name, kind and default."""
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def interface():
    public = {name: getattr(cfc, name) for name in cfc.__all__ if name != "__version__"}
    (commands,) = [a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction)]
    configs = [
        yaml.safe_load(f.read_text("utf-8")) for f in Path(cfc.pipelines_path()).glob("*.yml")
    ]
    return {
        "signatures": {
            name: [] if name.endswith("Error") else signature(each) for name, each in public.items()
        },
        "flags": {
            name: sorted(flag for action in parser._actions for flag in action.option_strings)
            for name, parser in commands.choices.items()
        },
        "pipelines": {config["name"]: config["paradigms"] for config in configs},
        "paradigms": sorted(PARADIGMS),
    }


def seeded_trials(paradigm):
    dataset = cfc.SimulatedEEG("power", 1, n_trials=48, n_channels=4, strength=0.9, seed=3)
    X, labels, _ = PARADIGMS[paradigm]().get_data(dataset)
    return X, np.unique(labels, return_inverse=True)[1]


def outputs(name, X, y):
    """A pipeline's outputs for the last 12 trials, which say more than a score of them would."""
    model = shipped(name).fit(X[:36], y[:36])
    if hasattr(model, "decision_function"):
        return model.decision_function(X[36:]).round(6).tolist()
    return model.predict_proba(X[36:])[:, 1].round(6).tolist()


def paradigm_for(paradigms):
    return next(name for name in paradigms if "LeftRight" in name and name in PARADIGMS)


def small_run(output):
    dataset = cfc.SimulatedEEG("pac", 2, n_trials=24, n_channels=2)
    return cfc.benchmark(["TS-LR", "PA"], include_datasets=[dataset], output=output)


def cleaned_power():
    dataset = cfc.SimulatedEEG("power", 1, n_trials=6, n_channels=16)
    X = cfc.FixedRateLeftRightImagery(cleaning="sobi").get_data(dataset)[0]
    return X.var(axis=(0, 2)).round(5).tolist()


def manifest_rows(manifest):
    for run in (1, 2):
        noise_recording(4, seed=run).save(manifest.parent / f"{run}_raw.fif", verbose="error")
    X, labels, metadata = cfc.FixedRateLeftRightImagery().get_data(
        cfc.LocalRecordings(manifest, SIDES)
    )
    rows = metadata[["subject", "session", "run"]].assign(
        label=labels, sd=X.std(axis=(1, 2)).round(3)
    )
    return rows.to_numpy().tolist()


def record(folder):
    os.environ["MOABB_CFC_CLEANING_PATH"] = str(folder / "cleaning")
    found = interface()
    used = {name: paradigm_for(own) for name, own in sorted(found["pipelines"].items())}
    trials = {paradigm: seeded_trials(paradigm) for paradigm in set(used.values())}
    found["outputs"] = {name: outputs(name, *trials[own]) for name, own in used.items()}
    small_run(folder / "run")
    found["cleaned power"] = cleaned_power()
    for lock in folder.glob("cleaning/*.lock"):
        lock.unlink()
    (folder / "manifest.csv").write_text(MANIFEST)
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "manifest.csv").write_text(MANIFEST)
        found["manifest rows"] = manifest_rows(Path(scratch, "manifest.csv"))
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in found.items()]
    (folder / "record.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]).absolute())
