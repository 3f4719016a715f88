"""The baseline by semidefinite relaxation."""
