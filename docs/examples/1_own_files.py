"""
From your own files to an answer
================================

Does coupling or connectivity help to tell two classes apart? We go from recordings on disk to the
answer. The recordings here are **simulated**, so that we know the truth: the classes differ only in
whether the phase of theta drives the amplitude of gamma.
"""

# %%
# Make a recording
# ----------------
# You will have files of your own, so this step is only a stand-in: three runs of one subject, with
# the markers 769 and 770 at the cues.
import tempfile
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt

import moabb_cfc as cfc

folder = Path(tempfile.mkdtemp())
source = cfc.SimulatedEEG("pac", n_channels=6, classes=("769", "770"), strength=0.6)
for run, raw in source.get_data([1])[1]["0"].items():
    raw.save(folder / f"run{run}_raw.fif", verbose="error")

# %%
# List the files
# --------------
# A manifest is a table with a row for each file. ``moabb-cfc inspect FOLDER`` writes one for you,
# and shows which markers the files hold. Then say which marker starts which class, and when a trial
# begins and ends, in seconds after its marker.
manifest = folder / "manifest.csv"
manifest.write_text("subject,file\n1,run0_raw.fif\n1,run1_raw.fif\n1,run2_raw.fif\n")
events = {"left_hand": 769, "right_hand": 770}
dataset = cfc.LocalRecordings(manifest, events, interval=(0, 2), code="Simulated-lab")

# %%
# Ask
# ---
# ``ask`` picks folds that suit the design, and scores four pipelines that differ only in whether
# they may use connectivity and coupling.
answers = cfc.ask(dataset, folder / "answer")
for sentence in answers["answer"]:
    print(textwrap.fill(sentence, 80), end="\n\n")

# %%
# A gain counts if its whole interval lies above zero. Where there is no evidence, the upper end of
# the interval says how large a gain you could still have missed. The folder ``answer`` now has
# ``report.html``, which also shows the bands and channels that carry the gain.
figure, axes = plt.subplots(figsize=(6, 2.2), layout="constrained")
axes.hlines(answers["question"], answers["low"], answers["high"])
axes.scatter(answers["difference"], answers["question"])
axes.axvline(0, color="grey")
axes.set(xlabel="Gain in points of ROC-AUC", title="Simulated data", ylim=(2.5, -0.5))
plt.show()
