"""
Detect motor imagery under sedation
===================================

The dataset ``SedationMI`` holds motor imagery of the right hand. Each subject was recorded once
awake and once under the sedative propofol (Marissens Cueva et al. 2025). This tutorial classifies
imagery against rest in both sessions.

The recordings are not public, so this page runs on a **simulated** stand-in. Its scores say nothing
about propofol. If you hold the recordings, list them as :doc:`../datasets` describes, and set
``RECORDINGS`` to their folder.
"""

# %%
# Choose the data
# ---------------
# In the stand-in, the mu rhythm over the left motor cortex becomes weaker for 2 s after each cue.
# This effect is smaller in the second session. To keep the example fast, we use four electrodes of
# the stand-in. With ``channels=None``, the paradigm uses the 40 electrodes of the paper.
import tempfile

import matplotlib.pyplot as plt

import moabb_cfc as cfc

RECORDINGS = None  # For example, "my-sedation-study".

if RECORDINGS:
    dataset, channels = cfc.SedationMI(RECORDINGS), None
    title = "SedationMI"
else:
    dataset, channels = cfc.SimulatedSedation(n_subjects=3, n_cues=30), ["D19", "D18", "B22", "A1"]
    title = "Simulated stand-in for SedationMI"

# %%
# Score two pipelines
# -------------------
# ``Single-Cov`` uses only the covariance of each trial. ``R-FF`` is one of the paper's fusions: it
# combines the covariance with the phase-locking value between channels.
#
# The paradigm ``SedationImagery`` cuts two trials around each cue: a rest trial before the cue, and
# an imagery trial after it. These two trials are close in time, so they should stay in the same
# fold. The protocol ``by-cue`` keeps them together. Stock ``moabb.benchmark`` always shuffles the
# trials, so we use the plugin's own ``benchmark``, which takes the same arguments and a protocol.
scores = cfc.benchmark(
    ["Single-Cov", "R-FF"],
    paradigms=["SedationImagery"],
    contexts={"SedationImagery": {"channels": channels}},
    include_datasets=[dataset],
    protocol="by-cue",
    output=tempfile.mkdtemp(),
)
accuracy = scores.pivot_table("score", index="session", columns="pipeline")
print(accuracy.round(2))

# %%
# Compare the sessions
# --------------------
# Each bar is the mean accuracy over subjects, and the dashed line is the chance level. MOABB starts
# each session's name with its number. The simulated classes differ only in power, so we do not
# expect the fusion to be better than the covariance alone.
axes = accuracy.plot.bar(rot=0, figsize=(6, 3.5), ylim=(0, 1.15), title=title)
axes.axhline(0.5, color="grey", linestyle="--")
axes.set(xlabel="Session", ylabel="Accuracy")
axes.legend(ncols=2, loc="upper right")
plt.tight_layout()
plt.show()

# %%
# Run the paper's study
# ---------------------
# The first command below runs all of the paper's features and fusions on the real recordings. The
# second command runs the same study on a small simulated dataset.
#
# .. code-block:: sh
#
#     moabb-cfc reproduce mlsp2025
#     moabb-cfc reproduce mlsp2025 --replica
