"""
Compare two groups of people
============================

In a group study, each subject belongs to one class, such as patients or controls. This tutorial
uses the function ``measures`` to get one value of coupling for each subject. It then compares the
two groups with an ordinary statistical test.

The EEG here is **simulated**. To use real data, replace the first step by your own list of
``mne.Epochs``, such as ``[mne.read_epochs(file) for file in files]``.
"""

# %%
# Make the epochs of each subject
# -------------------------------
# We need one ``mne.Epochs`` object and one group label for each subject. The simulated dataset has
# trials with and without theta-gamma coupling. We give the coupled trials to six "controls", and
# the other trials to six "patients".
import tempfile

import matplotlib.pyplot as plt
import mne
from scipy.stats import ttest_ind

import moabb_cfc as cfc

source = cfc.SimulatedEEG(
    "pac", n_subjects=12, n_channels=3, classes=("uncoupled", "coupled"), strength=0.6
)
groups = ["control"] * 6 + ["patient"] * 6
all_epochs = []
for subject, group in enumerate(groups, start=1):
    raw = source.get_data([subject])[subject]["0"]["0"]
    event = "coupled" if group == "control" else "uncoupled"
    all_epochs.append(mne.Epochs(raw, None, event, tmin=0, tmax=2, baseline=None, verbose="error"))

# %%
# Measure each subject
# --------------------
# ``measures`` returns a table with one row for each subject, measure, band and channel. For
# coupling, the column ``value`` is the *depth* of the modulation. A depth of 0.2 means that the
# amplitude of gamma rises and falls by 20 % during each theta cycle.
bands = {"theta": (4, 8), "gamma": (30, 80)}
table = cfc.measures(all_epochs, tempfile.mkdtemp(), labels=groups, bands=bands)
coupling = table.query("measure == 'coupling' and channel == 'C3'")
print(coupling[["subject", "label", "band", "value"]].round(2).to_string(index=False))

# %%
# Test the difference
# -------------------
# The subject is the unit of the test, so each subject contributes one value. Welch's t-test is
# valid here because we chose the channel and the bands before we saw the data.
controls = coupling.loc[coupling["label"] == "control", "value"]
patients = coupling.loc[coupling["label"] == "patient", "value"]
test = ttest_ind(controls, patients, equal_var=False)
print(f"t({test.df:.1f}) = {test.statistic:.1f}, p = {test.pvalue:.2g}")

figure, axes = plt.subplots(figsize=(4.5, 3.5), layout="constrained")
axes.scatter(coupling["label"], coupling["value"], alpha=0.7)
axes.margins(x=0.5)
axes.set(ylabel="Depth of theta-gamma coupling at C3", title="Simulated EEG, one dot per subject")
plt.show()

# %%
# Search all channels and bands
# -----------------------------
# If you have not chosen a channel and a pair of bands in advance, you must correct for the search.
# The function ``ask`` does this. It also checks whether band power or the recording conditions can
# explain a difference. :doc:`../designs` describes its tests for groups.
#
# .. code-block:: python
#
#     answers = cfc.ask(all_epochs, labels=groups)
