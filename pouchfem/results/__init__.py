"""The results folder: writing it as a run goes, and reading it. Nothing here starts MPI."""
