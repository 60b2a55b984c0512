//! Desktop builders' manifests, and the feeds of their updaters.
