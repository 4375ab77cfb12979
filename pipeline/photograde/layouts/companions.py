"""Which files follow a photo by their names: sidecars, clips and Google Takeout's JSON.

Photos and files each get keys, so that one join pairs them. A key's first letter is its family.
"""

from photograde.images.formats.signatures import RAW_EXTENSIONS
from photograde.layouts.sidecars import ANY_ENDING, SIDECAR_ENDING

CLIP_EXTENSIONS = ("mov", "mp4", "mp")
_CLIP = rf"(?i)\.({'|'.join(CLIP_EXTENSIONS)})(~\d+)?$"
IS_RAW = rf"regexp_matches(path, '(?i)\.({'|'.join(sorted(RAW_EXTENSIONS))})$')"
IS_STILL = r"regexp_matches(path, '(?i)\.(jpe?g|hei[cf]|hif)$')"
# What a raw file's path shares with its JPEG's. A Pixel adds ".RAW-01.COVER" and the like.
SHOT_NAME = r"lower(regexp_replace(path, '(\.RAW-\d+\.[^/]*)?\.[^./]*$', ''))"

# A field that each photo's JSON has.
TAKEOUT_MARK = b'"photoTakenTime"'
# Takeout cuts a JSON's name to so many characters before its number, and a photo's to one more.
_CUT = 46
_WORD = "supplemental-metadata"
_SUPPLEMENT = rf"(?i)\.({'|'.join(_WORD[:n] for n in range(len(_WORD) + 1))})(\(\d+\))?$"
_EDITED = (
    "edited|effects|smile|mix|bearbeitet|bewerkt|edytowane|modificato|modifi(?:é|e\u0301)|"
    "ha editado|editado|editada|editat|redigert|redigeret|redigerad|muokattu|upraveno|"
    "szerkesztett|düzenlendi|изменено|編集済み|编辑|已修改|已編輯|수정됨"
)
_NUMBER = r"\(\d+\)$"
_APPLE_EDIT = r"(?i)^(IMG_)[EO](\d)"
# One Takeout comes in numbered zips, and a photo's JSON may be in the next.
_FOLDER = r"""regexp_replace(
    regexp_extract(name, '(?s)^.*/'), '(?i)(takeout-[^/]*)-\d+\.zip/', '\1.zip/')"""
_NAME_PARTS = f"""
    {_FOLDER} AS folder, regexp_extract(name, '[^/]*$') AS base,
    regexp_replace(base, '{ANY_ENDING}', '') AS stem,
    regexp_replace(stem, '{_APPLE_EDIT}', '\\1\\2') AS unedited
"""


def clips_of(photos: object, files: object) -> str:
    """`(photo, path)`, as SQL. Both are given with a `path` and the `name` that they go by."""
    # A Pixel's "a(1).MP" belongs to "a.MP(1).jpg".
    still = r"regexp_replace(stem, '(?i)\.MP(\(\d+\))$', '\1')"
    return f"""
        SELECT DISTINCT photo, path FROM (
            SELECT photo, file.path, (NOT is_still, own.rank + file.rank) AS distance,
                own.rank = 1 AS is_edit
            FROM (
                SELECT path AS photo, {IS_STILL} AS is_still, folder,
                    unnest([{still}, base, nullif(unedited, stem)]) AS key,
                    unnest([0, 0, 1]) AS rank
                FROM (SELECT path, {_NAME_PARTS} FROM {photos})
            ) AS own JOIN (
                SELECT path, folder, unnest([stem, base, nullif(unedited, stem)]) AS key,
                    unnest([0, 0, 1]) AS rank
                FROM (SELECT path, {_NAME_PARTS} FROM {files} WHERE regexp_matches(name, '{_CLIP}'))
            ) AS file ON own.folder = file.folder AND lower(own.key) = lower(file.key)
            -- An edit with no clip of its own shares its original's.
            QUALIFY distance = min(distance) OVER (PARTITION BY file.path)
                OR (is_edit AND is_still AND distance = min(distance) OVER (PARTITION BY photo))
        )
    """


def sidecars_of(owners: object, files: object) -> str:
    """Likewise. `owners` has a `photo`, once with its own `name` and once with each clip's."""
    return f"""
        SELECT DISTINCT photo, path FROM (
            SELECT photo, path, (own.key[1] = '?', own.key <> file.key) AS distance
            FROM ({_owner_keys(owners)}) AS own JOIN ({_sidecar_keys(files)}) AS file
                ON own.folder = file.folder AND lower(own.key) = lower(file.key)
            QUALIFY distance = min(distance) OVER (PARTITION BY path)
        )
    """


def _owner_keys(owners: object) -> str:
    return rf"""
        SELECT photo, folder, unnest([
            's' || base, 's' || nullif(stem, ''), 'a' || unedited,
            'j' || bare || ending || number, 'j' || nullif(original, stem),
            'j' || nullif(original, bare) || ending,
            -- An edit of a HEIC is a JPEG.
            if(original <> stem, 'e' || bare || number, NULL),
            'c' || left(bare || ending, {_CUT}) || number,
            -- A number that was in the name before Google had it is cut like the rest.
            if(length(base) > {_CUT} AND length(bare) < {_CUT}, 'c' || left(base, {_CUT}), NULL),
            -- Names that differ only past the cut are numbered in an order that is not known.
            if(length(base) > {_CUT}, '?' || left(base, {_CUT}), NULL)
        ]) AS key FROM (
            SELECT photo, {_NAME_PARTS}, base[length(stem) + 1:] AS ending,
                regexp_replace(
                    if(length(stem) = {_CUT + 1}, regexp_replace(stem, '-e[dit]*e?$', ''), stem),
                    '(?i)-(?:{_EDITED})(\(\d+\))?$', '\1'
                ) AS original,
                regexp_extract(original, '{_NUMBER}') AS number,
                regexp_replace(original, '{_NUMBER}', '') AS bare
            FROM {owners}
        ) WHERE stem <> ''
    """


def _sidecar_keys(files: object) -> str:
    return rf"""
        SELECT path, folder, unnest(CASE lower(base[length(stem) + 2:])
            WHEN 'json' THEN [
                's' || stem, 'j' || whole, 'c' || stem,
                'e' || regexp_replace(whole, '\.\w+(\(\d+\))?$', '\1'),
                '?' || nullif(regexp_replace(stem, '{_NUMBER}', ''), stem)
            ]
            WHEN 'aae' THEN ['s' || stem, 'a' || unedited]
            ELSE ['s' || stem]
        END) AS key FROM (
            SELECT path, {_NAME_PARTS}, regexp_replace(stem, '{_SUPPLEMENT}', '\2') AS whole
            FROM {files} WHERE regexp_matches(name, '{SIDECAR_ENDING}')
        )
    """
