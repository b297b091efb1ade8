"""How `LocalRecordings` turns the recordings that were read into classes and trials for MOABB."""
