"""Whether two pictures, side by side, are copies, edits or shots of one scene."""
