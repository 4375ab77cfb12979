"""Applies the rules of a cut, as SQL over the scored photos."""

from typing import NamedTuple

from photograde.curation.twins import Shots, find_shots, spare_judged, spare_named
from photograde.curation.values import with_values
from photograde.curation.where import matching
from photograde.engine.outages import IS_UNJUDGED_SQL, IS_UNREACHED_SQL
from photograde.engine.planning.aliases import find_aliases
from photograde.engine.relations import Aliases, Decided, Overruled
from photograde.engine.run import Run
from photograde.matching import Corpus, Level, explanations, find_duplicates, find_leaks
from photograde.options.rules import Rules
from photograde.stages.score import FOLDER_SQL, Scoring, worst_first
from photograde.store.catalog import literal
from photograde.store.relation import Relation

# In the order in which they apply. A photo's reason is the first that drops it.
REASONS = (
    "decision",
    "unreadable",
    "min_side",
    "flag",
    "where",
    "worse_than",
    "drop_worst",
    "seen",
    "duplicate",
    "keep_best",
)
_HOLDS_KEPT = "holds photos that are kept"


class Judged(Relation):
    """A row for each readable file, or for each folder or value of `per` that its names have.

    `id_0` is that of its main name, and `rank` 1 is the worst. A `reason` drops it. The files of
    one shot share a rank, and only the one that `is_lead` is counted.
    """

    COLUMNS = (
        *("id_0", "part", "rank", "is_lead", "reason", "original", "explanation", "match"),
        "seen_as",
    )


class _Reasons(Relation):
    """A row for each name that is dropped, or whose keeping has an `explanation`."""

    COLUMNS = ("path", "reason", "duplicate_of", "match", "explanation")


class Sifting(NamedTuple):
    """A cut on its way: each step drops more of `judged`."""

    scoring: Scoring
    rules: Rules
    judged: Judged
    aliases: Aliases
    people: Overruled
    shots: Shots


def apply_rules(run: Run, scoring: Scoring, rules: Rules, overruled: Overruled | None) -> Sifting:
    """Those that compare no pixels. Equal scores are ordered by path."""
    aliases = find_aliases(run, scoring.scored)
    nobody = "SELECT '' AS path, true AS keep LIMIT 0"
    people = _for_every_name(overruled or Overruled.create(aliases.db, nobody), aliases)
    shots = find_shots(scoring, aliases)
    judged = _judge_each(scoring, rules, aliases, people, shots)
    spare_judged(judged, shots)
    return Sifting(scoring, rules, judged, aliases, people, shots)


def drop_matches(run: Run, sifting: Sifting, other: Corpus | None) -> int:
    """Gives how many look-alikes could not be compared."""
    scoring, rules, judged, aliases, _, shots = sifting
    level, uncompared = Level.named(rules.match), 0
    # Among what is left, so that the photo that a copy gives way to is one that stays.
    left = f"id_0 IN (SELECT id_0 FROM {judged} WHERE reason IS NULL)"
    if other is not None:
        seen = find_leaks(run, scoring.scored, left, other, level)
        uncompared += seen.uncompared
        judged.db.execute(f"""
            UPDATE {judged} SET reason = 'seen', seen_as = found.seen_as, match = found.match,
                explanation = found.explanation
            FROM {seen} AS found WHERE {judged}.id_0 = found.id_0
        """)
        spare_judged(judged, shots)
    if rules.drops_matches:
        duplicates = find_duplicates(
            run,
            scoring.scored,
            left,
            level=level,
            aliases=aliases,
            belongings=scoring.belongings,
            prefer=rules.preferred,
        )
        uncompared += duplicates.uncompared
        judged.db.execute(f"""
            -- A link that leaks is the one name that does not share its file's verdict.
            INSERT INTO {judged} BY NAME SELECT id_0 FROM {duplicates}
            ANTI JOIN {judged} USING (id_0)
            WHERE (id_0, copy_group) IN (SELECT (id_0, main_id) FROM {aliases});
            UPDATE {judged} SET reason = 'duplicate', original = copy_group, match = found.match
            FROM {duplicates} AS found
            WHERE {judged}.id_0 = found.id_0 AND found.id_0 <> copy_group;
            UPDATE {judged} SET explanation = found.explanation
            FROM {explanations(duplicates)} AS found WHERE {judged}.id_0 = found.id_0
        """)
        spare_judged(judged, shots)
    return uncompared


def decide(sifting: Sifting, protected: Relation) -> Decided:
    """Applies `keep_best`, and gives every name its verdict."""
    scoring, rules, judged, _, people, _ = sifting
    kept = f"(FROM {people} WHERE keep)"
    spared = f"id_0 IN (SELECT id_0 FROM {scoring.scored} SEMI JOIN {kept} USING (path))"
    if rules.best is not None:
        _keep_best(judged, rules.best, spared)
    # A person's keep comes last, so that it never costs another photo its place.
    judged.db.execute(f"DELETE FROM {judged} WHERE reason IS NOT NULL AND {spared}")
    return _name_by_name(sifting, protected)


def to_deliver(decided: Decided) -> Decided:
    """Of a damaged container that stays for its photos' sake, only those are copied or exported."""
    is_wanted = f"keep AND NOT coalesce(ends_with(detail, '{_HOLDS_KEPT}'), false)"
    return Decided.create(decided.db, f"SELECT * REPLACE ({is_wanted} AS keep) FROM {decided}")


def _for_every_name(people: Overruled, aliases: Aliases) -> Overruled:
    """A decision holds for each name of its file, and a keep wins.

    To reject a link is not to reject the file, which a person saw beside it.
    """
    query = f"""
        WITH files AS (
            SELECT main_path, bool_or(keep) AS keep FROM {aliases} LEFT JOIN {people} USING (path)
            GROUP BY main_path
            HAVING bool_or(keep) OR min(is_link) FILTER (keep IS NOT NULL) = min(is_link)
        )
        FROM {people} ANTI JOIN {aliases} USING (path)
        UNION ALL SELECT path, keep FROM {aliases} JOIN files USING (main_path)
    """
    return Overruled.create(people.db, query)


def _judge_each(
    scoring: Scoring, rules: Rules, aliases: Aliases, people: Overruled, shots: Shots
) -> Judged:
    higher_is_better = scoring.summary.direction == "higher_is_better"
    scored, worst = (
        scoring.scored,
        worst_first(higher_is_better, "coalesce(lead_score, score)", "coalesce(lead, path)"),
    )
    flags = "".join(
        f" WHEN list_contains(string_split(flags, ','), '{flag}') THEN 'flag: {flag}'"
        for flag in rules.flags
    )
    where = ""
    if rules.where is not None:
        where = f"""WHEN path NOT IN (
            SELECT coalesce(main_path, path) FROM {matching(scoring, rules.where)}
            LEFT JOIN {aliases} USING (path)
        ) THEN 'where'"""
    worse = "<" if higher_is_better else ">"
    share = rules.worst or 0
    # The nudge keeps 10 % of 30 from rounding down to 2.
    total = "count(*) FILTER (coalesce(lead, path) = path) OVER parts"
    count = int(share) if share >= 1 else f"floor({share!r}::DOUBLE * {total} + 1e-9)"
    query = f"""
        SELECT id_0, part, dense_rank() OVER (ORDER BY {worst}, part) AS rank,
            coalesce(lead, path) = path AS is_lead,
            CASE
                WHEN path IN (SELECT path FROM {people} WHERE NOT keep) THEN 'decision'
                WHEN least(width, height) < {int(rules.min_side or 0)} THEN 'min_side'
                {flags} {where}
                WHEN score {worse} {_number(rules.worse_than)} THEN 'worse_than'
                WHEN dense_rank() OVER (parts ORDER BY {worst}) <= {count} THEN 'drop_worst'
            END AS reason,
            NULL::BIGINT AS original, NULL::VARCHAR AS explanation, NULL::VARCHAR AS match,
            NULL::VARCHAR AS seen_as
        FROM (
            {_in_parts(scoring, rules, aliases)}
            WHERE status = 'ok' AND path NOT IN (SELECT path FROM {aliases} WHERE path <> main_path)
        ) LEFT JOIN (SELECT DISTINCT path, lead, lead_score FROM {shots}) USING (path)
        WINDOW parts AS (PARTITION BY part)
    """
    judged = Judged.create(scored.db, query)
    _spare_every_name(judged)
    return judged


def _in_parts(scoring: Scoring, rules: Rules, aliases: Aliases) -> str:
    """A query that gives each photo once for each `part` in which it competes."""
    scored = scoring.scored
    if rules.per is not None:
        values = with_values(scored, scoring.columns, rules.per, "--per")
    elif rules.per_folder:
        # Even if the source has a column named "folder".
        values = f"SELECT path, {FOLDER_SQL} AS value FROM {scored}"
    else:
        return f"SELECT *, 0 AS part FROM {scored}"
    query = f"""
        SELECT DISTINCT coalesce(main_path, path) AS path, hash(value) AS part
        FROM ({values}) LEFT JOIN {aliases} USING (path)
    """
    return f"FROM {scored} JOIN {Relation.create(scored.db, query)} USING (path)"


def _spare_every_name(judged: Judged) -> None:
    judged.db.execute(f"""
        UPDATE {judged} SET reason = NULL
        WHERE reason IS NOT NULL AND id_0 IN (SELECT id_0 FROM {judged} WHERE reason IS NULL)
    """)


def _keep_best(judged: Judged, amount: float, spared: str) -> None:
    """No photo is left giving way to one that is dropped."""
    most = f"{amount!r}::DOUBLE"
    if amount < 1:
        # A share is of every readable photo, as for `drop_worst`, and is rounded up.
        most = f"ceil({most} * count(*) FILTER (is_lead) OVER (PARTITION BY part) - 1e-9)"
    dropped = f"(SELECT id_0, part FROM {judged} WHERE reason = 'keep_best' AND NOT {spared})"
    is_orphan = f"original IN (SELECT id_0 FROM {dropped})"
    unlinked = "original = NULL, explanation = NULL, match = NULL"
    while True:
        judged.db.execute(f"""
            UPDATE {judged} SET reason = 'keep_best' WHERE rank IN (
                SELECT rank FROM (SELECT *, {most} AS most FROM {judged}) WHERE reason IS NULL
                QUALIFY dense_rank() OVER (PARTITION BY part ORDER BY rank DESC) > most
            )
        """)
        _spare_every_name(judged)
        # A picture that lost its place in one folder may yet earn one in another.
        [(revived,)] = judged.rows(f"""
            UPDATE {judged} SET reason = NULL, {unlinked} WHERE id_0 IN (
                SELECT arg_max(id_0, rank) FROM {judged}
                WHERE {is_orphan} AND (original, part) NOT IN {dropped} GROUP BY original, part
            )
        """)
        judged.db.execute(
            f"UPDATE {judged} SET reason = 'keep_best', {unlinked} "
            f"WHERE {is_orphan} OR id_0 IN (SELECT id_0 FROM {dropped})"
        )
        if not revived:
            return


def _name_by_name(sifting: Sifting, protected: Relation) -> Decided:
    """Every name by which a file can be deleted shares its verdict, and so does its container."""
    scoring, rules, judged, aliases, people, shots = sifting
    scored = scoring.scored
    is_spared = f"{IS_UNREACHED_SQL} OR ({IS_UNJUDGED_SQL} AND {not rules.drop_unjudged})"
    query = f"""
        SELECT photo.path, reason, coalesce(best.path, seen_as) AS duplicate_of, match, explanation
        FROM (
            SELECT DISTINCT ON (id_0) * FROM {judged}
            WHERE reason IS NOT NULL OR explanation IS NOT NULL ORDER BY id_0, rank
        ) AS judged
        JOIN {scoring.photos} AS photo USING (id_0)
        LEFT JOIN {scoring.photos} AS best ON best.id_0 = original WHERE photo.status = 'ok'
        UNION ALL BY NAME
        SELECT path, if(keep IS NULL, 'unreadable', 'decision') AS reason
        FROM {scored} LEFT JOIN {people} USING (path)
        WHERE status <> 'ok' AND NOT coalesce(keep, {is_spared})
    """
    notes = _Reasons.create(scored.db, query)
    has_verdict = f"id_0 <> main_id AND id_0 IN (SELECT id_0 FROM {judged})"
    others = f"(FROM {aliases} WHERE path <> main_path AND ({has_verdict}) IS NOT TRUE)"
    # It comes last, so every other photo fares as it would have without it.
    is_protected = f"(reason <> 'decision' AND path IN (FROM {protected}))"
    spare_named(notes, shots, is_protected)
    scored.db.execute(f"""
        DELETE FROM {notes} WHERE path IN (SELECT path FROM {others});
        INSERT INTO {notes} BY NAME
        SELECT alias.path, reason, duplicate_of, match,
            concat_ws('; ', 'another name of ' || main_path, explanation) AS explanation
        FROM {others} AS alias LEFT JOIN {notes} AS main ON main.path = main_path;
        UPDATE {notes} SET reason = NULL, explanation = '{_HOLDS_KEPT}'
        WHERE reason IS NOT NULL AND path IN (
            SELECT shard FROM {scored}
            ANTI JOIN (FROM {notes} WHERE reason IS NOT NULL AND NOT {is_protected}) USING (path)
            WHERE shard IS NOT NULL
        );
        UPDATE {notes} SET reason = NULL, duplicate_of = NULL, match = NULL, explanation = concat(
            'kept by --protect, in spite of ', reason, ' (' || duplicate_of || ')'
        ) WHERE {is_protected}
    """)
    query = f"""
        SELECT scored.* REPLACE (nullif(concat_ws('; ', detail, explanation), '') AS detail),
            reason IS NULL AS keep, reason, duplicate_of, match
        FROM {scored} AS scored LEFT JOIN {notes} USING (path)
    """
    return Decided.create(scored.db, query)


def _number(value: float | None) -> str:
    return "NULL" if value is None else f"{literal(float(value))}::DOUBLE"
