"""Speed, memory and agreement, each beside a peer in the same run."""
