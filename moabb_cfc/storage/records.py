"""What is stored as JSON: beside each score, and in a run's details.json."""

from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict

from numpy.typing import ArrayLike

from moabb_cfc.type_aliases import Subject

#: What trials were made from; see `epoching.sessions`.
Sources = dict[str, str]
#: A row of scores.csv, by column.
ScoreRow = dict[str, str | float]
#: A small table, as the list of values in each column.
Columns = dict[str, list[Any]]


class Place(TypedDict, total=False):
    """The session that a record is about. Each layer adds what it knows."""

    dataset: str
    subject: Subject
    session: str
    #: In details.json: the paradigms for which the record holds.
    paradigms: list[str]


class DropLog(Place, total=False):
    """What became of one run's trials and channels. Only a user's own runs have a `file`."""

    run: str
    #: The file, or else the name of the recording in memory.
    file: str | None
    #: The run's rows of the trial table and of the channel table; see `epoching.trial_table`.
    trials: Columns
    channels: Columns
    #: The number of markers by name, of used trials by class, and of excluded trials by reason.
    markers: dict[str, int]
    kept: dict[str, int]
    dropped: dict[str, int]
    #: The number of trials by class that the dataset handed to the paradigm.
    offered: dict[str, int]
    #: Whether the trials are windows of a longer stretch, and whether they come from epochs.
    is_windowed: bool
    is_epoched: bool
    notes: list[str]
    #: The sampling rate as it was recorded, when it was filtered, and of the trials.
    recorded_rate: float
    filtered_rate: float
    trial_rate: float
    #: The times of a trial's first and last sample before any resampling, in seconds.
    window: list[float]
    #: The epochs that the user had dropped before the analysis.
    dropped_before: int
    #: The lowest and highest frequency that earlier filters left: as found, and as the file states.
    passband: list[float]
    stated_band: list[float]
    #: Whether MNE says that a new reference was applied.
    is_rereferenced: bool
    #: The names of the file's projectors that were applied when it was read.
    projectors: list[str]
    #: The phases of a few trials; see `epoching.duplicate_subjects`.
    fingerprints: dict[str, list[str]]
    #: The subject whom this one repeats, if the dataset declares that.
    duplicate_of: Subject


class Unscored(Place, total=False):
    """A subject, or one of its sessions, that has no score."""

    protocol: str
    reason: str


class UnusedChannels(TypedDict):
    """The channels of a dataset that were left out for one reason, in some runs or in all."""

    dataset: str
    reason: str
    channels: list[str]
    n_runs: int


class Duplicate(TypedDict):
    """A subject whose recordings repeat those of the `original` subject."""

    dataset: str
    subject: Subject
    original: Subject


class Component(TypedDict):
    """A source that cleaning removed, as ICLabel judged it."""

    label: str
    probability: float


class CleaningRecord(Place, total=False):
    """What one decomposition changed. The cleaning cache alone keeps its `operator`."""

    runs: list[str]
    reference: str | None
    interpolated: list[str]
    n_components: int
    removed: list[Component]
    operator: list[list[float]]


class Explanation(TypedDict, total=False):
    """What a model relies on, by kind and then by title; see `models.explanation`."""

    bands: dict[str, dict[str, float]]
    weights: dict[str, float]
    #: The weights of each group's views, by the band or bands that they read.
    groups: dict[str, dict[str, float]]
    #: Beside a score, each of these arrays is its shape and its half-precision values in Base64.
    patterns: Mapping[str, ArrayLike]
    pairs: Mapping[str, ArrayLike]
    regions: Mapping[str, ArrayLike]
    spectra: Mapping[str, ArrayLike]
    channels: list[str]
    #: False inside the skull, where a name such as F3 says nothing of a contact's place.
    on_scalp: bool
    classes: list[str]
    frequencies: list[float]
    n_subjects: int


class FoldScores(Place, total=False):
    """Each fold's score, and its balanced form if there is one."""

    score: list[float]
    balanced_accuracy: list[float]


class ScoreDetails(TypedDict, total=False):
    """What is kept beside a score. Release 0.1 wrote neither `folds` nor `trials`."""

    in_blocks: bool
    folds: FoldScores
    #: What the model chose for itself in each fold.
    selected: list[dict[str, str]]
    explanation: Explanation | None
    trials: list[DropLog]
    cleaning: list[CleaningRecord]
    unscored: list[Unscored]


class ScoreRecord(TypedDict):
    """Score number `index` of the `count` under its `key`. It has no row if nothing was scored."""

    key: str
    index: int
    count: int
    row: ScoreRow | None
    details: ScoreDetails
    sources: NotRequired[Sources]
    #: In place of a score: a file's content in Base64 or, once that is stored, the file's size.
    file: NotRequired[str | int]
    checksum: NotRequired[int]


class ModelDetails(TypedDict):
    """One pipeline over all subjects: how often it made each choice, and its mean explanation."""

    dataset: str
    paradigm: str
    protocol: str
    pipeline: str
    selected: dict[str, dict[str, int]]
    folds: list[FoldScores]
    explanation: Explanation | None


class BoardRequest(TypedDict):
    """The leaderboard table that a run was for, and the codes of its datasets."""

    table: str
    datasets: list[str]


class Preparation(TypedDict):
    """The data of one dataset under one paradigm, and what was done to them. It serves Methods."""

    dataset: str
    paradigm: str
    #: For each subject who counts, the numbers of sessions and of trials.
    n_sessions: list[int]
    n_trials: list[int]
    classes: list[str]
    designs: list[str]
    channels: list[str]
    n_channels: list[int]
    #: The channels and the numbers of trials that were not used, by the reason.
    unused_channels: dict[str, list[str]]
    excluded: dict[str, int]
    n_runs_without_trials: int
    dropped_before: int
    n_sharing_samples: int
    #: The distinct sampling rates, under their keys in `DropLog`.
    rates: dict[str, list[float]]
    #: Whether any run came as a continuous recording, and whether any came as epochs.
    has_recordings: bool
    has_epochs: bool
    #: The method and the threshold of any cleaning.
    cleaning: dict[str, Any]
    interpolates: bool
    projectors: list[str]
    #: The frequencies that were notched out.
    notch: list[float]
    filter: str
    #: Each band's name, which may be empty; its low edge; and its high edge at each rate.
    bands: list[tuple[str, float, list[float]]]
    window: list[float]
    #: If blocks were cut into windows, the seconds from one window to the next.
    step: float | None
    #: If only a part of each block was used, its start and its end after the block's marker.
    block: list[float] | None
    baseline: list[float] | None


class RunDetails(TypedDict, total=False):
    """details.json. A table from elsewhere has none of it."""

    format: int
    versions: dict[str, str]
    citations: dict[str, list[str]]
    block_designs: list[str]
    cleaning: list[CleaningRecord]
    trials: list[DropLog]
    models: list[ModelDetails]
    failures: list[str]
    #: The channels that were not used, and the subjects who repeat another.
    channels: list[UnusedChannels]
    duplicates: list[Duplicate]
    preparations: list[Preparation]
    unscored: list[Unscored]
    leaderboard: BoardRequest
