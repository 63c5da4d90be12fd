"""How the tuners search: their gradients, their steps and their budgets."""
