"""Works out which sidecars the photos have or need, folder by folder, and has them written."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, islice
from typing import Any

from photograde.containers import is_container
from photograde.curation.listing import rows_in
from photograde.curation.writing.delivery import NAMED, Delivery, deliver, unread
from photograde.curation.writing.leftovers import clearing_leftovers
from photograde.curation.writing.short_names import Room, safe_name
from photograde.curation.writing.targets import SourceGuard, located
from photograde.curation.xmp.job import Owner, Sidecar, SidecarJob
from photograde.curation.xmp.marks import REJECTED, ROOT, Mark
from photograde.engine.outages import IS_GONE_SQL, IS_UNREACHED_SQL
from photograde.engine.progress import Progress
from photograde.engine.relations import Decided
from photograde.engine.run import Run
from photograde.filesystems.location import Location, is_on_the_web
from photograde.filesystems.names import from_stored
from photograde.filesystems.read_ahead import ahead
from photograde.images.kinds import Kind, kind_of
from photograde.layouts.sidecars import stems_of
from photograde.models.bands import stars_for
from photograde.options.calls import CurateOptions
from photograde.stages.score import FOLDER_SQL

_BATCH_SIDECARS = 64
_UNSEEN = Owner("", Mark(), None, 0, [])
# The photos of one folder by name, with None for one that is out of reach.
Chosen = dict[str, Owner | None]


class SidecarTree:
    def __init__(
        self, run: Run, decided: Decided, target: Location, options: CurateOptions
    ) -> None:
        self._run, self._decided, self._target, self._options = run, decided, target, options

    def check(self, guard: SourceGuard) -> None:
        """A sidecar lands in the source if its photo would."""
        guard.check_landings(self._target, self._mirrored_photos(), "--xmp")

    def write(self) -> dict[str, Any]:
        done: dict[str, Any] = {"to": self._target.url, "first_failures": []}
        done |= dict.fromkeys(("written", "present", "already_rated", "failed"), 0)
        room = Room.of(self._target)

        def fail(path: str, problem: str) -> None:
            done["failed"] += 1
            if done["failed"] <= NAMED:
                done["first_failures"].append({"path": path, "problem": problem})

        def fitting() -> Iterator[Sidecar]:
            for planned in ahead(self._plan, self._folders(), 8):
                if isinstance(planned, Delivery):
                    fail(planned.path, str(planned.problem))
                    continue
                for each in planned:
                    if room.fits(self._mirrored(each.prefix + each.name)):
                        yield each
                    elif each.owners:
                        fail(each.prefix + each.name, "its name is too long there")

        sidecars = fitting()
        jobs = map(SidecarJob, iter(lambda: list(islice(sidecars, _BATCH_SIDECARS)), []))
        total = sum(1 for _, chosen in self._folders() for each in chosen.values() if each)
        with (
            clearing_leftovers(self._target, self._mirrored_photos()),
            Progress("Rating", "sidecar", self._run.progress) as progress,
        ):
            for each in deliver(self._run, jobs, self._target, progress, total):
                if each.problem:
                    fail(each.path, each.problem)
                else:
                    done["present" if each.was_there else "written"] += 1
                    done["already_rated"] += each.is_rated
        return done | {"skipped": self._decided.count() - total}

    def _folders(self) -> Iterator[tuple[str, Chosen]]:
        """No manager looks for a sidecar inside a container or on the web."""
        query = f"""
            SELECT path, {IS_UNREACHED_SQL} OR {IS_GONE_SQL}, sha256, size, score, flags, reason
            FROM {self._decided} WHERE shard IS NULL ORDER BY {FOLDER_SQL}, path
        """
        rows = ((from_stored(path), rest) for path, *rest in rows_in(self._run, query))
        loose = (row for row in rows if not is_container(row[0]) and not is_on_the_web(row[0]))
        for prefix, photos in groupby(loose, lambda row: "".join(row[0].rpartition("/")[:2])):
            chosen: Chosen = {}
            for path, (is_unreached, sha256, size, *verdict) in photos:
                name = path.removeprefix(prefix)
                owner = Owner(name, _mark(*verdict), sha256, size, [])
                chosen[name] = None if is_unreached else owner
            yield prefix, chosen

    def _mirrored(self, path: str) -> str:
        return safe_name(path, None if located(self._run, path).is_local else "_")

    def _mirrored_photos(self) -> Iterator[str]:
        return (self._mirrored(at + name) for at, chosen in self._folders() for name in chosen)

    def _plan(self, folder: tuple[str, Chosen]) -> list[Sidecar] | Delivery:
        prefix, chosen = folder
        photo = prefix + next(iter(chosen))
        source = located(self._run, photo, self._options.storage_options)
        target = self._target / self._mirrored(photo)
        # Afresh, since a list of files or a store says nothing of what lies beside a photo.
        try:
            names = source.parent.children()
        except Exception as error:  # Each file system has its own types of error.
            return unread(prefix or "./", error) if any(chosen.values()) else []
        planned = plan_folder(names, chosen, self._options.xmp_short_names)
        return [Sidecar(source.parent, target.parent, prefix, *each) for each in planned.items()]


def plan_folder(names: list[str], chosen: Chosen, is_short: bool) -> dict[str, list[Owner]]:
    """For each name that a chosen photo's sidecar has or might have had, the photos it serves."""
    photos = sorted({*chosen, *(name for name in names if kind_of(name) is Kind.IMAGE)})
    exact, folded, sidecars = (defaultdict[str, list[str]](list) for _ in range(3))
    for photo in photos:
        for stem in stems_of(photo):
            exact[stem].append(photo)
            folded[stem.casefold()].append(photo)

    def served_by(sidecar: str) -> list[str]:
        stem = sidecar[: -len(".xmp")]
        return exact.get(stem) or folded.get(stem.casefold(), [])

    for name in sorted(name for name in names if name.lower().endswith(".xmp")):
        for photo in served_by(name):
            sidecars[photo].append(name)
    planned: dict[str, list[Owner]] = {}
    for photo, owner in chosen.items():
        usual = [f"{stem}.xmp" for stem in sorted(stems_of(photo), key=len)]
        planned |= {name: [] for name in (*usual, *sidecars[photo]) if name not in planned}
        for name in sidecars[photo] or [usual[0 if is_short else -1]] if owner else ():
            planned[name] = [
                (chosen.get(each) or _UNSEEN)._replace(name=each, sidecars=sidecars[each])
                for each in served_by(name)
            ]
    # Where letter case is ignored, removing a.xmp would remove A.XMP.
    wanted = {name.casefold() for name, owners in planned.items() if owners}
    return {name: its for name, its in planned.items() if its or name.casefold() not in wanted}


def _mark(score: float | None, flags: str | None, reason: str | None) -> Mark:
    keywords = [f"{ROOT}|{flag}" for flag in (flags or "").split(",") if flag]
    if reason is not None:
        return Mark(False, REJECTED, (*keywords, f"{ROOT}|dropped|{reason}"))
    if score is None:
        return Mark(keywords=(f"{ROOT}|unjudged",))
    return Mark(True, stars_for(score), tuple(keywords))
