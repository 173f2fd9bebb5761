"""Pictures and reports of results folders. Nothing here starts MPI."""
