"""What belongs to a photo. A layout sees only paths and bytes."""
