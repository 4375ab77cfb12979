"""What belongs to a photo. To add a layout, write its `Layout` and name it in `LAYOUTS`."""

from photograde.layouts.base import Layout
from photograde.layouts.class_folders import ClassFolders
from photograde.layouts.coco import Coco
from photograde.layouts.image_folder import ImageFolder
from photograde.layouts.voc import Voc
from photograde.layouts.yolo import Yolo

# Of two that describe one photo, the earlier gives its split.
LAYOUTS: tuple[Layout, ...] = (
    Yolo(),
    Coco(),
    Voc(),
    ImageFolder(),
    ClassFolders(),
)
