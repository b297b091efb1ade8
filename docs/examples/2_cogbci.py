"""
Decode mental workload in COG-BCI
=================================

The dataset ``COGBCI`` holds an N-back task, which 29 subjects did in three sessions. This tutorial
classifies low workload (0-back) against high workload (2-back), with stock ``moabb.benchmark``.

This page runs on a **simulated** stand-in, so its scores say nothing about workload. To download
and use the real recordings of three subjects, set ``USE_REAL_DATA = True``. Note that the loader
has so far been tested only on simulated files with the same layout; see :doc:`../datasets`.
"""

# %%
# Choose the data
# ---------------
# Like the real dataset, the stand-in has several sessions, and its classes come in long blocks. Its
# classes differ in phase-amplitude coupling: in one class, the amplitude of gamma follows the phase
# of theta.
import contextlib
import io
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import moabb

import moabb_cfc as cfc

USE_REAL_DATA = False

if USE_REAL_DATA:
    dataset = cfc.COGBCI(subjects=[1, 2, 3])
    title = "COG-BCI"
else:
    dataset = cfc.SimulatedEEG(
        "pac",
        n_subjects=3,
        sessions=2,
        n_trials=36,
        n_channels=3,
        classes=("0-back", "2-back"),
        blocks=True,
    )
    title = "Simulated stand-in for COG-BCI"

# %%
# Choose the pipelines
# --------------------
# We compare two pipelines of Yamamoto et al. (2023). ``ThetaAlpha`` is their baseline, which uses
# the covariances of the theta and alpha bands. ``PA`` uses the covariance between the phase of a
# slow band and the amplitude of a fast band.
output = Path(tempfile.mkdtemp())
folder = output / "pipelines"
folder.mkdir()
for name in ("ThetaAlpha", "PA"):
    shutil.copy(cfc.pipelines_path(name), folder)

# %%
# Evaluate across sessions
# ------------------------
# The paradigm ``CrossFrequencyWorkload`` filters the EEG into five bands and cuts it into trials.
#
# In COG-BCI, each workload level is a single recording in each session. Within one session, a model
# could therefore score well by recognising the recording instead of the workload. The evaluation
# ``CrossSession`` avoids this problem, because it tests on a session that the model has not seen.
with contextlib.redirect_stdout(io.StringIO()):  # Hide MOABB's progress messages.
    scores = moabb.benchmark(
        pipelines=str(folder),
        evaluations=["CrossSession"],
        paradigms=["CrossFrequencyWorkload"],
        include_datasets=[dataset],
        results=str(output),
        output=str(output),
        n_jobs=1,
    )
accuracy = scores.pivot_table("score", index="subject", columns="pipeline")
print(accuracy.round(2))

# %%
# Plot the accuracy
# -----------------
# Each bar is the mean over one subject's test sessions, and the dashed line is the chance level. In
# the stand-in, ``PA`` is the better pipeline, because the simulated classes differ only in
# coupling.
axes = accuracy.plot.bar(rot=0, figsize=(6, 3.5), ylim=(0, 1.15), title=title)
axes.axhline(0.5, color="grey", linestyle="--")
axes.set(xlabel="Subject", ylabel="Accuracy across sessions")
axes.legend(ncols=2, loc="upper right")
plt.tight_layout()
plt.show()

# %%
# Run the paper's study
# ---------------------
# The following command runs the complete study of the paper on the real data, including its removal
# of artefacts. It needs the network and the extra ``[clean]``, so it is not run here.
#
# .. code-block:: sh
#
#     moabb-cfc reproduce eusipco2023 --jobs 4
