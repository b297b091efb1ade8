"""Where a study's classes differ: within sessions, between sessions, or between people."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from moabb_cfc.type_aliases import Subject
from moabb_cfc.validation.arguments import listing, named, plural

WITHIN, PAIRED, GROUPS = "within sessions", "paired sessions", "groups"


@dataclass(frozen=True)
class StudyDesign:
    """`sessions` has the class of each session of each subject, if sessions have only one."""

    kind: str = WITHIN
    sessions: Mapping[Subject, Mapping[str, str]] = field(default_factory=dict)
    #: Those who were asked for, but lack the classes that it takes.
    left_out: tuple[Subject, ...] = ()

    def group_of(self, subject: Subject) -> str:
        """A subject's one class."""
        return next(iter(self.sessions[subject].values()))

    @property
    def sizes(self) -> Counter[str]:
        """The subjects who have each class."""
        return Counter(sorted(name for of in self.sessions.values() for name in set(of.values())))

    def among(self, code: str, subjects: Iterable[Subject], classes: list[str]) -> "StudyDesign":
        """That of the subjects who can be compared in these classes."""
        if self.kind == WITHIN:
            return self
        asked = {subject: self.sessions.get(subject, {}) for subject in subjects}
        asked = {s: {k: c for k, c in of.items() if c in classes} for s, of in asked.items()}
        needed = len(classes) if self.kind == PAIRED else 1
        kept = {s: of for s, of in asked.items() if len(set(of.values())) == needed}
        design = StudyDesign(self.kind, kept, tuple(s for s in asked if s not in kept))
        if min(design.sizes[name] for name in classes) >= 2:
            return design
        if self.kind == GROUPS:
            sizes = listing(f"{design.sizes[name]} of {name}" for name in classes)
            raise ValueError(
                f"Each subject of {code} has one class, so groups of people are compared. That "
                f"needs at least two subjects in each group, but there are {sizes}. Add subjects."
            )
        raise ValueError(
            f"Each session of {code} has one class, so sessions are paired within subjects. That "
            f"needs at least two subjects with all of {listing(classes)}, but the data have "
            f"{plural(len(kept), 'such subject')}. Add subjects, or choose fewer classes with the "
            "option events. To compare conditions within one person, you need several recordings "
            "of each class, recorded in alternation. List those recordings as runs of one session, "
            "in the order in which they were recorded."
        )


def recognised(sessions: Iterable[tuple[Subject, str, set[str]]]) -> StudyDesign | None:
    """From each session's classes, of which as few as need be are read. None if none has any."""
    found: dict[Subject, dict[str, str]] = {}
    for subject, session, classes in sessions:
        if len(classes) > 1:
            return StudyDesign()
        for name in classes:
            found.setdefault(subject, {})[session] = name
    if len(StudyDesign(GROUPS, found).sizes) < 2:
        return StudyDesign() if found else None
    several = [subject for subject, of in found.items() if len(set(of.values())) > 1]
    if 0 < len(several) < len(found) / 2:
        raise ValueError(
            "Most subjects have one class, as in a study of groups of people. However, several "
            f"classes were found for {named('subject', several)}, as in a study of paired "
            "sessions. The two designs cannot be mixed. Correct the labels, or list only the "
            "subjects of one design."
        )
    return StudyDesign(PAIRED if several else GROUPS, found)
