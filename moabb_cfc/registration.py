"""The only code that writes into MOABB's namespaces.

MOABB has no plugin hook, but finds paradigms by name in `moabb.paradigms`, after it has imported
the modules that a YAML file names. Datasets stay out of `moabb.datasets`, where stock paradigms
would find them; our paradigms list them instead.
"""

import moabb.paradigms

from moabb_cfc.paradigms import imagery, sedation, workload

PARADIGMS = {
    paradigm.__name__: paradigm
    for paradigm in (
        workload.CrossFrequencyWorkload,
        imagery.CrossFrequencyLeftRightImagery,
        imagery.CrossFrequencyMotorImagery,
        workload.FixedRateWorkload,
        imagery.FixedRateLeftRightImagery,
        imagery.FixedRateMotorImagery,
        sedation.SedationImagery,
        imagery.CAPMImagery,
    )
}


def register() -> None:
    """Add our paradigms' names, and replace none of MOABB's."""
    for name, paradigm in PARADIGMS.items():
        if not hasattr(moabb.paradigms, name):
            setattr(moabb.paradigms, name, paradigm)
