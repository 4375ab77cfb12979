"""Class folders that the cut emptied in one split and not in another.

torchvision numbers a split's classes by its folders. Without one, it would silently give the later
classes other numbers than in the next split. With an empty one it stops, and names the cure.
"""

import os

from photograde.curation.export.destination import file_in
from photograde.curation.export.plan import ExportPlan
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.filesystems.names import from_stored
from photograde.wording import counted


def keep_class_folders(plan: ExportPlan, target: Location) -> list[str]:
    """Makes them, where there can be an empty folder, and gives advice."""
    emptied = plan.decided.rows(f"""
        SELECT folder, bool_and(shard IS NULL) FROM (
            SELECT keep, shard, classes[1] AS class, regexp_replace(path, '/[^/]*$', '') AS folder
            FROM {plan.decided} WHERE len(classes) = 1 AND ends_with(folder, '/' || class)
        ) GROUP BY folder, class
        QUALIFY NOT bool_or(keep) AND bool_or(bool_or(keep)) OVER (PARTITION BY class)
        ORDER BY folder
    """)
    for name, is_loose in emptied:
        if is_loose and target.is_local:
            with explained("write", folder := file_in(target, from_stored(name))):
                os.makedirs(folder.path, exist_ok=True)
    if not emptied:
        return []
    return [
        f"The cut empties {counted(len(emptied), 'class folder')} that another split still fills, "
        f"such as {from_stored(emptied[0][0])!r}. torchvision's ImageFolder numbers classes alike "
        "in each split only if such a folder is there, and it is given allow_empty=True."
    ]
