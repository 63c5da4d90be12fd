"""What it takes to judge a run of `solve`: its target, its units, its pace and its habits."""
