# A template for the `contexts` argument of moabb.benchmark, which needs an entry for every
# paradigm that it runs. Replace {} with a paradigm's options, for example:
#
# CrossFrequencyWorkload:
#   datasets: [COGBCI]
#   subjects: [1, 2, 3]
#   cleaning: sobi
#
# CrossFrequencyMotorImagery:
#   datasets: [PhysionetMotorImagery]
#   events: [right_hand, rest]
#   notch: 60
#
# FixedRateLeftRightImagery:
#   datasets:
#     - manifest: recordings/manifest.csv
#       events: {left_hand: 769, right_hand: 770}
#       interval: [0.5, 3.5]

CrossFrequencyWorkload: {}
CrossFrequencyLeftRightImagery: {}
CrossFrequencyMotorImagery: {}
FixedRateWorkload: {}
FixedRateLeftRightImagery: {}
FixedRateMotorImagery: {}
SedationImagery: {}
CAPMImagery: {}
