"""
Compare pipelines with stock MOABB
==================================

This tutorial compares four pipelines of the plugin with two standard ones, in one call of MOABB's
own function ``moabb.benchmark``. The standard pipelines are CSP+LDA (common spatial patterns with
linear discriminant analysis) and TS+LR (covariances in the tangent space with logistic regression).

This page uses **simulated** EEG, in which the classes differ in the power of the mu rhythm. To run
the same script on 14 real subjects of PhysioNet's motor imagery dataset, give it the name of a
folder for the results. The script then downloads about 100 MB.

.. code-block:: sh

    python docs/examples/1_stock_moabb.py physionet
"""

# %%
# Collect the pipelines in a folder
# ---------------------------------
# MOABB reads a folder that has one YAML file for each pipeline. The function ``pipelines_path``
# returns the path of one of the plugin's files. We copy four of these files into a new folder.
import contextlib
import io
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import moabb
from moabb.analysis import compute_dataset_statistics, find_significant_differences, plotting

import moabb_cfc as cfc

warnings.filterwarnings("ignore", module="moabb")  # Hide MOABB's notes on other libraries.
is_real = len(sys.argv) > 1
output = Path(sys.argv[1] if is_real else tempfile.mkdtemp())
folder = output / "pipelines"
folder.mkdir(parents=True, exist_ok=True)
for name in ("PA", "dPAC", "crossFB", "FUCONE"):
    shutil.copy(cfc.pipelines_path(name), folder)

# %%
# Each YAML file lists the *paradigms* under which its pipeline may run. A paradigm filters the
# recordings and cuts them into trials. We add the plugin's ``FixedRateLeftRightImagery`` to the
# list of the two standard pipelines. This paradigm is MOABB's ``LeftRightImagery`` at 128 Hz, with
# the same trials and folds. Unlike MOABB's paradigm, it can run on a subset of the subjects.
(folder / "CSP.yml").write_text("""
name: CSP+LDA
paradigms: [LeftRightImagery, FixedRateLeftRightImagery]
pipeline:
  - {name: Covariances, from: pyriemann.estimation, parameters: {estimator: oas}}
  - {name: CSP, from: pyriemann.spatialfilters, parameters: {nfilter: 6}}
  - {name: LinearDiscriminantAnalysis, from: sklearn.discriminant_analysis}
""")
(folder / "TSLR.yml").write_text("""
name: TS+LR
paradigms: [LeftRightImagery, FixedRateLeftRightImagery]
pipeline:
  - {name: Covariances, from: pyriemann.estimation, parameters: {estimator: oas}}
  - {name: TangentSpace, from: pyriemann.tangentspace}
  - {name: LogisticRegression, from: sklearn.linear_model}
""")
print(sorted(file.name for file in folder.glob("*.yml")))

# %%
# Run the benchmark
# -----------------
# We name two paradigms. ``FixedRateLeftRightImagery`` gives a single band, 8 to 32 Hz, to CSP+LDA,
# TS+LR and FUCONE. ``CrossFrequencyLeftRightImagery`` gives five bands, from 1 Hz upwards, to PA,
# dPAC and crossFB. Both paradigms use the same subjects, trials and folds.
if is_real:
    dataset = moabb.datasets.PhysionetMI(subjects=list(range(1, 15)))
else:
    dataset = cfc.SimulatedEEG("power", n_subjects=5, n_trials=36, n_channels=3, strength=0.7)

with contextlib.redirect_stdout(io.StringIO()):  # Hide MOABB's progress messages.
    scores = moabb.benchmark(
        pipelines=str(folder),
        evaluations=["WithinSession"],
        paradigms=["FixedRateLeftRightImagery", "CrossFrequencyLeftRightImagery"],
        include_datasets=[dataset],
        results=str(output),
        output=str(output),
        n_jobs=1,
    )
print(scores.groupby("pipeline")["score"].agg(["mean", "std", "count"]).round(3))

# %%
# Plot the scores with MOABB
# --------------------------
# ``moabb.benchmark`` analyses each paradigm separately. To see all pipelines together, we pass the
# returned table to MOABB's plotting functions. The first plot has one dot for each subject.
figure, _ = plotting.score_plot(scores, chance_level=0.5)
if not is_real:
    figure.suptitle("Simulated EEG", x=0.99, ha="right")
figure.savefig(output / "scores.png", dpi=80)

# %%
# The second plot tests whether the pipeline of a row is better than the pipeline of a column. Its
# p-values are one-sided, and are not corrected for the number of pairs.
p_values, effects = find_significant_differences(compute_dataset_statistics(scores))
figure = plotting.summary_plot(p_values, effects, simplify=False)
if not is_real:
    figure.suptitle("Simulated EEG", x=0.99, ha="right")
figure.savefig(output / "ordering.png", dpi=80)

# %%
# Write a report
# --------------
# The plugin's :doc:`report <../report>` compares each pipeline with TS+LR, with confidence
# intervals and corrected tests. It also warns of results that could mislead. In this example, the
# cross-frequency pipelines use a wider range of frequencies than TS+LR. A difference in score may
# therefore come from the frequencies and not from the method.
print(cfc.report(scores, output / "report").name)
if not is_real:
    plt.show()
