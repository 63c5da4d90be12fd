"""Linear pieces that switch by chance."""
