"""Check a study against its data and its store, and decide what the store should hold. Nothing is written here."""

import math
import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import psutil
from dask.utils import format_bytes

from tecluster.data.read_options import ReadOptions
from tecluster.jobs import tasks
from tecluster.jobs.blocks import choose_cut
from tecluster.jobs.calls import Call, Failure, attempt
from tecluster.jobs.sources import Source
from tecluster.jobs.spec import RunOptions, StudySpec
from tecluster.jobs.workers import Workers
from tecluster.measures.base import MAIN_ROUND, Grid, Identity, Survey
from tecluster.measures.checks import Outcomes, keeping_outcomes
from tecluster.messages import InputError, RunError, collecting, listing, shortened
from tecluster.options import differences
from tecluster.store.arrays import StoredRecording
from tecluster.store.labels import label
from tecluster.store.metadata import FORMAT, ChunkShape, Entry, Manifest, Store, Work, digest

_SAME_RATE = 1e-9
_REPLACED = "The data have changed since the last run, so their results are computed anew."


@dataclass
class Accepted:
    """A recording that has passed every check so far."""

    source: Source
    fingerprint: str
    survey: Survey
    notices: Sequence[str]
    checks: Outcomes
    known: Entry | None  # the store's entry, if it is for these very data


@dataclass
class Decision:
    manifest: Manifest
    entries: dict[Identity, Entry]  # one for each recording of the study
    failures: dict[Identity, Failure]
    notices: list[str]


@dataclass
class Intake:
    spec: StudySpec
    store: Store | None
    options: RunOptions
    accepted: dict[Identity, Accepted] = field(init=False, default_factory=dict)
    failures: dict[Identity, Failure] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        self.found = self.store.manifest() if self.store else None
        self._reusable = None
        self._kept_settings: dict[str, Any] = {}
        if self.store and self.found:
            as_stored = replace(self.spec, measure=self.found.completing(self.spec.measure))
            if not (changes := describe_changes(self.found, as_stored)):
                self._reusable = self.found
                self._kept_settings = differences(as_stored.measure, self.spec.measure)
                self.spec = as_stored
            elif not self.options.overwrite:
                raise InputError(
                    f"The store {self.store} holds results for other settings: {changes}. Use another store, "
                    "restore the settings, or discard those results with overwrite=True (--overwrite)."
                )
        self._stored = self.store.entries(self._reusable) if self.store and self._reusable else {}
        # Overwriting reopens what the store's first run fixed.
        self._fixed = None if self.options.overwrite else self._reusable

    def check(self, workers: Workers) -> None:
        """Read every recording, and run the quick checks on those that are new or changed."""
        self._survey(workers, "check", self.spec.sources, quick=True)
        if self.spec.single:
            self._refuse_another_file()
        rates = Counter(recording.survey.sfreq for recording in self.accepted.values())
        self._sfreq = self._fixed.sfreq if self._fixed else max(rates, key=rates.__getitem__)
        self._refuse_other_rates()

    def finish_surveys(self, workers: Workers) -> None:
        unfinished = [recording.source for recording in self.accepted.values() if not recording.survey.complete]
        self._survey(workers, "embed", unfinished, quick=False)
        self._refuse_other_rates()

    def _survey(self, workers: Workers, stage: str, sources: list[Source], quick: bool) -> None:
        spec, settle_seconds, calls = self.spec, self.options.settle_seconds, []
        for source in sources:
            entry = self._stored.get(source.identity)
            known = entry.work.fingerprint if entry and entry.work else None
            function = partial(tasks.survey, source, spec.read_options, spec.measure, known, quick, settle_seconds)
            calls.append(Call(function, stays_here=source.is_in_memory))
        for place, outcome in workers.run(stage, "recordings", calls):
            source = sources[place]
            if outcome.value is None:
                self._fail(source.identity, outcome.failure)
                workers.monitor.fail(source.identity, self.failures[source.identity].message)
            elif outcome.value.survey is not None:
                fingerprint, checks = outcome.value.fingerprint, outcome.value.checks
                survey = outcome.value.survey
                self.accepted[source.identity] = Accepted(source, fingerprint, survey, outcome.notices, checks, None)
            elif (entry := self._stored[source.identity]).work:
                survey = spec.measure._restore(entry.work.design).survey
                notices = entry.work.survey_notices
                self.accepted[source.identity] = Accepted(
                    source, entry.work.fingerprint, survey, notices, entry.checks, entry
                )
        # Outcomes come in any order, and nothing that follows may depend on that.
        self.accepted = {s.identity: self.accepted[s.identity] for s in spec.sources if s.identity in self.accepted}
        self._refuse_if_none_is_left()

    def _refuse_other_rates(self) -> None:
        for identity, recording in list(self.accepted.items()):
            if not math.isclose(recording.survey.sfreq, self._sfreq, rel_tol=_SAME_RATE):
                other_way = ", or start again with overwrite" if self._fixed else ""
                message = (
                    f"The sampling rate is {recording.survey.sfreq:.10g} Hz, but the study's is {self._sfreq:.10g} Hz. "
                    f"Resample the recording{other_way}."
                )
                self._fail(identity, Failure(message, is_bad_input=True))
        self._refuse_if_none_is_left()

    def _fail(self, identity: Identity, failure: Failure | None) -> None:
        self.accepted.pop(identity, None)
        if failure:
            self.failures[identity] = failure

    def _refuse_if_none_is_left(self) -> None:
        if not self.accepted:
            raise error_for(self.spec, self.failures)

    def decide(self) -> Decision:
        """What the store should hold, given the surveys so far."""
        manifest, entries, failures = self._manifest(), {}, dict(self.failures)
        kept = self._stored if self._reusable and manifest.analysis == self._reusable.analysis else {}
        for identity, recording in self.accepted.items():
            if recording.known and kept:
                entries[identity] = recording.known.model_copy(update={"work_is_current": True, "failure": None})
                continue
            outcome = attempt(partial(self._work, recording, manifest))
            if outcome.failure:
                failures[identity] = outcome.failure
            else:
                entries[identity] = Entry(identity=identity, analysis=manifest.analysis, work=outcome.value)
        if not entries:
            raise error_for(self.spec, failures)

        changed = {identity: [_REPLACED] for identity in entries if self._replaced_work(identity)}
        notices = self.spec.merge({identity: entry.notices for identity, entry in entries.items()})
        notices += self.spec.merge(changed)
        if self._kept_settings:
            notices.append(_kept_settings_text(self._kept_settings))
        for identity, failure in failures.items():
            entry = kept.get(identity) or Entry(identity=identity, analysis=manifest.analysis)
            entries[identity] = entry.model_copy(update={"work_is_current": False, "failure": failure.message})
        others = sorted(identity for identity, entry in kept.items() if entry.work and identity not in entries)
        if others and not self.options.overwrite:
            notices.append(
                f"The store also holds {listing(map(label, others))}, which the study no longer lists. That work is "
                "kept, and open_result and export include it; a run with overwrite removes it."
            )
        if kept and manifest.agreed and self.options.overwrite and not self.is_surveyed:
            notices.append(
                f"With overwrite, {listing(manifest.agreed)} will be chosen again. If that changes it, the finished "
                "work is discarded."
            )
        return Decision(manifest, entries, failures, notices)

    @property
    def is_surveyed(self) -> bool:
        return all(recording.survey.complete for recording in self.accepted.values())

    def _replaced_work(self, identity: Identity) -> Work | None:
        """The stored work of a recording whose data have changed."""
        entry, recording = self._stored.get(identity), self.accepted.get(identity)
        return entry.work if entry and recording and not recording.known else None

    def _refuse_another_file(self) -> None:
        """A store for one recording has no subjects to tell two files apart by."""
        (source,) = self.spec.sources
        earlier = self._replaced_work(source.identity)
        if self.store and earlier and earlier.origin != _origin(source) and not self.options.overwrite:
            raise InputError(
                f"The store {self.store} holds the results of another recording. Give each its own store, make "
                "them a Study, or discard those results with overwrite=True (--overwrite)."
            )

    def _agreed(self) -> dict[str, Any]:
        measure, surveys = self.spec.measure, [recording.survey for recording in self.accepted.values()]
        # Work whose file cannot be used just now keeps its say, or a passing fault would cost everyone's work.
        waiting = [self._stored[identity].work for identity in self.failures if identity in self._stored]
        absent = [measure._restore(work.design).survey for work in waiting if work]
        try:
            agreed = measure._agree(surveys + absent)
        except InputError as error:
            unread = f"\nThese could not be checked:\n{error_for(self.spec, self.failures)}" if self.failures else ""
            raise InputError(f"{error}{unread}") from None
        if self._fixed and any(entry.work and not self._replaced_work(key) for key, entry in self._stored.items()):
            return self._fixed.agreed
        # A recording that is going to fail must fail alone.
        usable = [survey for survey in surveys if agreed and not attempt(partial(measure._design, survey, {})).failure]
        return attempt(partial(measure._agree, usable + absent)).value or agreed if usable else agreed

    def _manifest(self) -> Manifest:
        spec, agreed, earlier = self.spec, self._agreed(), self._reusable
        if earlier and earlier.agreed == agreed and math.isclose(earlier.sfreq, self._sfreq, rel_tol=_SAME_RATE):
            return earlier.model_copy(update={"name": spec.name, "format": FORMAT})
        return Manifest(
            name=spec.name,
            analysis=uuid.uuid4().hex,
            measure=spec.measure.name,
            settings=spec.measure.model_dump(mode="json"),
            read_options=spec.read_options.model_dump(mode="json"),
            single=spec.single,
            sfreq=self._sfreq,
            agreed=agreed,
        )

    def _work(self, recording: Accepted, manifest: Manifest) -> Work:
        # Rates that differ by rounding must give the very same delays in seconds.
        survey = recording.survey.model_copy(update={"sfreq": manifest.sfreq})
        with collecting() as design_notices, keeping_outcomes() as design_checks:
            design = self.spec.measure._design(survey, manifest.agreed)
        stored_form = design.model_dump(mode="json")
        grids = {name: own.grid() for name, own in design.rounds().items()}
        _check_memory(list(grids.values()))
        cuts = {name: choose_cut(grid, self.options.task_seconds) for name, grid in grids.items()}
        chunks = {name: ChunkShape(delays=cut.delays_a_piece, values=cut.values_a_piece) for name, cut in cuts.items()}
        main_chunk = chunks.pop(MAIN_ROUND)
        return Work(
            generation=digest(manifest.analysis, recording.fingerprint, stored_form, cuts),
            origin=_origin(recording.source),
            fingerprint=recording.fingerprint,
            design=stored_form,
            delays_per_chunk=main_chunk.delays,
            values_per_chunk=main_chunk.values,
            further_rounds=chunks,
            survey_notices=tuple(recording.notices),
            design_notices=tuple(design_notices),
            checks={**recording.checks, **design_checks},
        )

    def recordings(self, decision: Decision, store: Store) -> dict[Identity, StoredRecording]:
        """The recordings that can be worked on, in the study's order."""
        opened = {
            identity: StoredRecording.current(store, decision.entries[identity], self.spec.measure)
            for identity in self.accepted
        }
        return {identity: recording for identity, recording in opened.items() if recording}


def _kept_settings_text(kept: Mapping[str, tuple[Any, Any]]) -> str:
    stored = " and ".join(f"{name}={value}" for name, (value, _) in kept.items())
    default = " and ".join(f"{name}={value}" for name, (_, value) in kept.items())
    return (
        f"The store was made with {stored}, which this run keeps because the settings do not say otherwise. A new "
        f"store would use {default}. The defaults guard against false links: to use them, choose another store, or "
        "state them and run with overwrite=True (--overwrite). To end this warning, state the store's values."
    )


def describe_changes(manifest: Manifest, spec: StudySpec) -> str:
    """How the study's settings differ from the stored ones, or nothing."""
    changes: dict[str, tuple[Any, Any]] = {}
    if manifest.single != spec.single:
        changes["the input"] = ("one recording", "a study") if manifest.single else ("a study", "one recording")
    if manifest.measure != spec.measure.name:
        changes["measure"] = (manifest.measure, spec.measure.name)
    else:
        changes |= differences(manifest.stored_measure(), spec.measure)
    changes |= differences(ReadOptions(**manifest.read_options), spec.read_options)
    return "; ".join(f"{name} was {shortened(old)} and is now {shortened(new)}" for name, (old, new) in changes.items())


def error_for(spec: StudySpec, failures: dict[Identity, Failure]) -> Exception:
    """The error for a run in which no recording succeeded."""
    messages = spec.merge({identity: [failure.message] for identity, failure in failures.items()})
    text = "\n".join(messages[:10]) + (f"\nand {len(messages) - 10} more" if len(messages) > 10 else "")
    error = InputError(text) if all(failure.is_bad_input for failure in failures.values()) else RunError(text)
    if trace := next((failure.trace for failure in failures.values() if failure.trace), None):
        error.add_note(trace)
    return error


def _check_memory(grids: Sequence[Grid]) -> None:
    needed = max(sum(grid.result_bytes for grid in grids), *(grid.task_bytes for grid in grids))
    total = psutil.virtual_memory().total
    if needed > total:
        raise InputError(
            f"The analysis needs {format_bytes(needed)} of memory, and this machine has {format_bytes(total)}. "
            "Use fewer channels (picks), windows or surrogates."
        )


def _origin(source: Source) -> str | None:
    return digest(*(str(path.resolve()) for path in source.paths)) if source.paths else None
