"""
See what a fitted model relies on
=================================

A high score shows that a model works, but not why it works. This tutorial fits a model and then
draws the bands and channels that the model relies on.

We use **simulated** EEG, so that we know the correct answer. In one class, the phase of theta at C3
modulates the amplitude of gamma at C4. In the other class, the two channels swap their roles. To
use real data, replace ``SimulatedEEG`` by any motor imagery dataset of MOABB.
"""

# %%
# Fit a model
# -----------
# The paradigm turns the dataset into an array of shape (trials, channels, times, bands). The model
# computes several sets of features from each trial, which are called *views*, and it learns a
# weight for each view. Here we allow two groups of views: band power, which the model always has,
# and phase-amplitude coupling.
import matplotlib.pyplot as plt

import moabb_cfc as cfc

paradigm = cfc.CrossFrequencyLeftRightImagery()
X, y, _ = paradigm.get_data(cfc.SimulatedEEG("direction", n_channels=12), [1])
model = cfc.CrossFrequencyMultiKernel(["coupling"]).fit(X, y)
print({group: round(weight, 2) for group, weight in model.group_weights_.items()})

# %%
# Which views have weight?
# ------------------------
# Nearly all the weight goes to coupling. Most of it goes to theta and gamma, which is the pair of
# bands that we simulated. The function ``plot_model`` returns a dictionary of Matplotlib figures.
# You can save each figure with ``savefig``, or pass it to pyplot to show it.


def show(figure):
    figure.suptitle("Simulated EEG")
    plt.figure(FigureClass=lambda **_: figure)  # From Matplotlib 3.11, plt.figure(figure) works.
    plt.show()


channel_names = paradigm.channels_[1, "0"]  # Subject 1, session "0".
figures = cfc.plot_model(model, X, channel_names)
show(figures["views"])

# %%
# Which channels are coupled?
# ---------------------------
# Each cell of the next figure stands for the coupling between the phase in one channel and the
# amplitude in another channel. Its colour shows how strongly this coupling correlates with the
# model's output. The cells of C3 and C4 stand out. So do the cells of their neighbours, because
# each source in the brain reaches several electrodes.
#
# The figure shows correlations and not the model's weights, because a model may give a large weight
# to a feature only to cancel noise.
show(figures["pairs"])
