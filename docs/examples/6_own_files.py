"""
Test for coupling in your own recordings
========================================

Does coupling or connectivity differ between two conditions of your experiment? This tutorial goes
from EEG files on disk to the answer, with the function ``ask``.

The recordings here are **simulated**, so that we know the correct answer. The amplitude of gamma
follows the phase of theta in one class, and not in the other. To use real data, skip the first
step, and list your own files and markers in the second step.
"""

# %%
# Make some recordings
# --------------------
# We write three runs of one subject as FIF files. The markers 769 and 770 are the cues of the two
# classes.
import tempfile
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import pandas as pd

import moabb_cfc as cfc

folder = Path(tempfile.mkdtemp())
source = cfc.SimulatedEEG("pac", n_channels=6, classes=("769", "770"), strength=0.6)
for run, raw in source.get_data([1])[1]["0"].items():
    raw.save(folder / f"run{run}_raw.fif", verbose="error")

# %%
# List the files
# --------------
# A *manifest* is a table with one row for each file. The command ``moabb-cfc inspect FOLDER`` can
# write it for you; see :doc:`../own-recordings`. ``LocalRecordings`` turns the manifest into a
# MOABB dataset. Its argument ``events`` gives the marker of each class. Its argument ``interval``
# gives the start and the end of a trial, in seconds after the marker.
manifest = folder / "manifest.csv"
manifest.write_text("subject,file\n1,run0_raw.fif\n1,run1_raw.fif\n1,run2_raw.fif\n")
events = {"left_hand": 769, "right_hand": 770}
dataset = cfc.LocalRecordings(manifest, events, interval=(0, 2), code="Simulated-lab")

# %%
# Get the answers
# ---------------
# ``ask`` does two things. First, it uses a permutation test to find out whether coupling and
# connectivity differ between the classes. Second, it checks whether these features improve a
# decoder that uses only band power. It returns one sentence for each question.
answers = cfc.ask(dataset, folder / "answer")
for sentence in answers["answer"]:
    print(textwrap.fill(sentence, 80), end="\n\n")

# %%
# See what differs
# ----------------
# The file ``differences.csv`` gives the band and the channels of each finding. The verdict
# ``beyond power`` means that neither band power nor an evoked response explains the difference. If
# the test found nothing, the last column gives the weakest effect that it could have detected.
findings = pd.read_csv(folder / "answer/differences.csv")
print(findings[["question", "verdict", "band", "channels", "weakest_detectable"]].to_string())

# %%
# Draw the coupling
# -----------------
# The folder ``answer`` now also holds :doc:`a report <../report>`. To make a figure of your own,
# you can compute a *comodulogram*, which is the strength of coupling for each pair of a slow and a
# fast frequency. Here we use the trials of the coupled class in the last run, at the channel C3.
epochs = mne.Epochs(raw, event_id="770", tmin=0, tmax=2, baseline=None, verbose="error")
trials = epochs.get_data("C3", verbose="error")[:, 0]
lengths = cfc.comodulogram(trials, raw.info["sfreq"], range(3, 13), range(25, 90, 3))
figure, axes = plt.subplots(figsize=(5, 3.2), layout="constrained")
figure.colorbar(axes.pcolormesh(lengths.columns, lengths.index, lengths), label="Vector length")
axes.set(xlabel="Phase frequency (Hz)", ylabel="Amplitude frequency (Hz)", title="Simulated EEG")
plt.show()
