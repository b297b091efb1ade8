"""How `LocalRecordings` turns the recordings that were read into classes and trials for MOABB."""

import sys

from moabb_cfc.datasets.own_data import collection, trial_marks
from moabb_cfc.recordings.layouts import entry

# The pickles of earlier releases look for their classes in the modules that those had then.
sys.modules["moabb_cfc.recordings.collection"] = collection
sys.modules["moabb_cfc.recordings.manifest"] = entry
sys.modules["moabb_cfc.recordings.trial_marks"] = trial_marks
