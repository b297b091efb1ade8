"""
Our pipelines in stock MOABB
============================

Our pipelines are ordinary MOABB YAML files, so ``moabb.benchmark`` runs them beside your own. In
these **simulated** data, one source leads another in one class and follows it in the other. Plain
covariance cannot see that, and FUCONE's imaginary coherence can.
"""

# %%
# ``pipelines_path`` gives the file of one pipeline. MOABB takes a folder of them, so we copy the
# two that we want. Each file names the paradigms that it runs under. The ``FixedRate`` ones give
# one band at 128 Hz, and the ``CrossFrequency`` ones five bands.
import contextlib
import io
import shutil
import tempfile

import matplotlib.pyplot as plt
import moabb

import moabb_cfc as cfc

folder = tempfile.mkdtemp()
for name in ("TS-LR", "FUCONE"):
    shutil.copy(cfc.pipelines_path(name), folder)

with contextlib.redirect_stdout(io.StringIO()):  # MOABB prints much as it goes.
    scores = moabb.benchmark(
        pipelines=folder,
        evaluations=["WithinSession"],
        paradigms=["FixedRateLeftRightImagery"],
        include_datasets=[cfc.SimulatedEEG("lag", n_subjects=3, n_channels=4, strength=0.4)],
        results=folder,
        output=folder,
        n_jobs=1,
    )

# %%
# The result is MOABB's usual table. ``cfc.report(scores, "report")`` would turn it into a page with
# intervals and tests. For real data, give a code such as ``"BNCI2014-004"`` as the dataset.
axes = scores.pivot_table("score", "subject", "pipeline").plot.bar(figsize=(6, 3), rot=0)
axes.axhline(0.5, color="grey", linestyle="--")
axes.set(ylabel="ROC-AUC", title="Simulated data; the dashed line is chance")
axes.legend(loc="lower right")
plt.tight_layout()
plt.show()
