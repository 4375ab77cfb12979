"""Makes one photo of a raw file and its JPEG: they take one place, and stay if either would."""

from photograde.engine.relations import Aliases, Twins
from photograde.stages.score import Scoring, worst_first
from photograde.store.relation import Relation

_KEPT_WITH = "concat('kept with ', partner, ', the same shot, in spite of ', reason)"


class Shots(Relation):
    """A row for each file and each `partner` of the same shot, both under their main names.

    The shot ranks as its best file, the `lead`, does.
    """

    COLUMNS = ("path", "id_0", "partner", "partner_id", "lead", "lead_score")


def find_shots(scoring: Scoring, aliases: Aliases) -> Shots:
    scored, twins = scoring.scored, scoring.belongings.companions.twins
    worst = worst_first(scoring.summary.direction == "higher_is_better", path="members.path")
    query = f"""
        SELECT DISTINCT coalesce(own.main_path, photo) AS photo,
            coalesce(other.main_path, twin.path) AS path
        FROM {twins} AS twin LEFT JOIN {aliases} AS own ON own.path = photo
        LEFT JOIN {aliases} AS other ON other.path = twin.path
    """
    with Twins.create(scored.db, query) as mains:
        query = f"""
            WITH members AS (
                SELECT photo, path, score, if(status = 'ok', id_0, NULL) AS id_0
                FROM (FROM {mains} UNION SELECT photo, photo FROM {mains})
                JOIN {scored} USING (path)
            )
            SELECT photo AS path, max(id_0) FILTER (photo = members.path) OVER shot AS id_0,
                members.path AS partner, members.id_0 AS partner_id,
                last(members.path) OVER shot AS lead, last(score) OVER shot AS lead_score
            FROM members WINDOW shot AS (
                PARTITION BY photo ORDER BY score IS NOT NULL, {worst}
                ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING
            ) QUALIFY photo <> partner
        """
        return Shots.create(scored.db, query)


def spare_judged(judged: Relation, shots: Shots) -> None:
    """Between steps, so that the next one sees both files. A person may reject one alone."""
    judged.db.execute(f"""
        UPDATE {judged} SET reason = NULL, original = NULL, seen_as = NULL, match = NULL,
            explanation = {_KEPT_WITH}
        FROM (
            SELECT id_0, min(partner) AS partner FROM {shots}
            WHERE partner_id IN (SELECT id_0 FROM {judged} WHERE reason IS NULL) GROUP BY id_0
        ) AS spared WHERE {judged}.id_0 = spared.id_0 AND reason <> 'decision'
    """)


def spare_named(reasons: Relation, shots: Shots, is_protected: str) -> None:
    """At the end, for a partner that stays though it was not judged, or in spite of the rules."""
    going = f"SELECT path FROM {reasons} WHERE reason IS NOT NULL AND NOT {is_protected}"
    reasons.db.execute(f"""
        UPDATE {reasons} SET reason = NULL, duplicate_of = NULL, match = NULL,
            explanation = {_KEPT_WITH}
        FROM (
            SELECT path AS spared, min(partner) AS partner FROM {shots}
            WHERE partner NOT IN ({going}) GROUP BY path
        ) WHERE path = spared AND reason <> 'decision' AND NOT {is_protected}
    """)
