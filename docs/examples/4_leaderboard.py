"""
Put your own pipeline on the leaderboard
========================================

MOABB's *leaderboard* is a set of published tables with the scores of standard pipelines on public
datasets. This tutorial shows how to compare a pipeline of your own with those scores. We write the
pipeline as a YAML file, check it on **simulated** EEG, and then show the commands for the real
datasets.
"""

# %%
# Write the pipeline
# ------------------
# The steps of a pipeline may come from any Python package. Our example computes the covariance of
# wavelet coefficients, maps this matrix to the tangent space, and applies a logistic regression.
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import moabb_cfc as cfc

folder = Path(tempfile.mkdtemp())
mine = folder / "mine.yml"
mine.write_text("""
name: Mine
paradigms: [FixedRateLeftRightImagery]
pipeline:
  - {name: WaveletCovariances, from: moabb_cfc, parameters: {sfreq: 128}}
  - {name: TangentVectors, from: moabb_cfc}
  - {name: LogisticRegression, from: sklearn.linear_model}
""")

# %%
# Check the pipeline on simulated data
# ------------------------------------
# The real datasets take many gigabytes, so first make sure that the file works. We use the
# leaderboard's protocol, which is five shuffled folds within each session. We also score ``TS-LR``,
# the leaderboard's usual baseline.
dataset = cfc.SimulatedEEG("power", n_subjects=5, n_channels=3, strength=0.6)
scores = cfc.benchmark([mine, "TS-LR"], include_datasets=[dataset], output=folder)
table = scores.pivot_table("score", index="subject", columns="pipeline")
print(table.round(2))

# %%
# Each dot in the figure is one subject. A dot above the diagonal is a subject for whom the new
# pipeline is better than the baseline.
axes = table.plot.scatter("TS-LR", "Mine", figsize=(4, 4), title="ROC-AUC on simulated EEG")
axes.axline((0.7, 0.7), slope=1, color="grey")
plt.tight_layout()
plt.show()

# %%
# Run it on the real datasets
# ---------------------------
# The following commands are not run on this page. The first command estimates the download, the
# disk space and the time. The second command downloads the datasets and scores the pipeline. If you
# stop it, the same command continues from where it stopped.
#
# .. code-block:: sh
#
#     moabb-cfc leaderboard --pipelines mine.yml --dry-run
#     moabb-cfc leaderboard --pipelines mine.yml --accept-licence --jobs 4
#
# The file ``leaderboard/report.html`` then gives the rank of your pipeline among the published
# ones. :doc:`../leaderboard` explains which results are ranked.
